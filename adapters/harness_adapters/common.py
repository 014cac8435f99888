"""What several adapters need: names for conditions, files, and optional packages."""

import importlib
from collections.abc import Collection, Mapping
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import BeforeValidator

from harness.adapter import ModelSource
from harness.errors import InputError, suggest


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _mapped(value: Any) -> Any:
    names = _listed(value)
    return {name: name for name in names} if isinstance(names, list) and all(map(_is_text, names)) else value


def _is_text(value: object) -> bool:
    return isinstance(value, str)


Texts = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=str | list[str])]
"""A list, or its one entry."""

Renaming = Annotated[
    dict[str, str], BeforeValidator(_mapped, json_schema_input_type=str | list[str] | dict[str, str])
]
"""Our name to the simulator's name, or a list of names that are the same on both sides."""


def existing_file(source: ModelSource, name: str, *key: str | int) -> Path:
    path = source.path(name)
    if not path.is_file():
        beside = sorted(other.name for other in path.parent.glob(f"*{path.suffix}") if other.is_file())
        remedy = suggest(path.name, beside) if beside else "Correct the path."
        raise InputError(
            f"there is no file {path}. Paths are relative to the campaign file. {remedy}", key=key
        )
    return path


def check_known(renaming: Mapping[str, object], known: Collection[str], key: str) -> None:
    """Every name under `key` must be a condition or an option."""
    for name in renaming:
        if name not in known:
            raise InputError(f"{name!r} is no condition or option. {suggest(name, known)}", key=(key, name))


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = f"pip install 'validity-harness[{extra}]'"
        raise InputError(f"{module} cannot be imported ({error}). Run: {remedy}") from None
