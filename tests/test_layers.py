"""Who may import what."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "harness"
MATHEMATICS = ("space", "surrogate", "scheduler", "compare", "dpbound", "prvc")
MACHINERY = (
    "campaign",
    "cli",
    "driver",
    "farm",
    "progress",
    "report",
    "sections",
    "store",
    "tables",
    "tracking",
)


def importers(*modules):
    found = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [
                    ".".join(filter(None, (getattr(node, "module", ""), alias.name))) for alias in node.names
                ]
                if any(f"{name}.".startswith(f"{module}.") for name in names for module in modules):
                    found.add(path.relative_to(PACKAGE).parts[0])
    return found


@pytest.mark.parametrize(
    ("module", "allowed"),
    [
        ("ray", {"farm"}),
        ("mlflow", {"tracking"}),
        ("harness_adapters", set()),
        ("harness_simulators", set()),
        ("pickle", set()),
    ],
)
def test_only_its_own_package_imports(module, allowed):
    assert importers(module) == allowed


def test_the_mathematics_knows_no_file_terminal_or_farm():
    assert importers("pathlib", "tqdm", "sqlite3", *(f"harness.{name}" for name in MACHINERY)).isdisjoint(
        MATHEMATICS
    )


def test_help_imports_nothing_heavy():
    code = "import sys, harness.cli; harness.cli.build_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert {"numpy", "pydantic", "ray", "mlflow"}.isdisjoint(loaded)
