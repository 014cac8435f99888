"""`harness init`: copies an example out of the installed package."""

import re
import shlex
from argparse import Namespace
from importlib.resources import files
from pathlib import Path

from harness.errors import InputError, suggest

_MODULE = re.compile(r"harness_simulators\.(\w+):")


def execute(arguments: Namespace) -> int:
    simulators = Path(str(files("harness_simulators")))
    # A wheel has the configs inside the package, and a checkout at its top.
    configs = (
        simulators / "configs" if (simulators / "configs").is_dir() else simulators.parents[1] / "configs"
    )
    examples = {path.stem: path for path in sorted(configs.glob("*.yaml"))}
    if arguments.list:
        for name, path in examples.items():
            print(f"{name:20}{path.read_text('utf-8').partition(chr(10))[0].lstrip('# ')}")
        return 0
    name = arguments.example.removesuffix(".yaml").replace("-", "_")
    if name not in examples:
        raise InputError(f"there is no example {name!r}. {suggest(name, examples)}")
    text = examples[name].read_text("utf-8")
    campaign = Path("campaign.yaml" if name == "starter" else f"{name}.yaml")
    written = {campaign: _MODULE.sub(r"\1.py:", text).encode()}
    written |= {
        Path(f"{module}.py"): (simulators / f"{module}.py").read_bytes() for module in _MODULE.findall(text)
    }
    data = [
        path
        for path in sorted((configs / name).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]
    written |= {path.relative_to(configs): path.read_bytes() for path in data}
    for path, content in written.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(
                "this exists, and nothing is overwritten. Move it, or use an empty folder.", file=path
            )
    for path, content in written.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        print(f"Wrote {path}")
    print(f"Next: harness run {shlex.quote(str(campaign))}")
    return 0
