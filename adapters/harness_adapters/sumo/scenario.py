"""A scenario's files, and copies of them with other attribute values.

Attributes are changed in the XML, because SUMO lets a running simulation change only some of them.
"""

import copy
import gzip
import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from harness.adapter import ModelSource
from harness.errors import InputError, suggest
from harness_adapters.common import as_text, existing_file

_DEMAND = ("route-files", "additional-files")
_INPUTS = ("net-file", *_DEMAND, "weight-files", "load-state")
_SYNONYMS = {"n": "net-file", "net": "net-file", "r": "route-files", "routes": "route-files"} | {
    "a": "additional-files",
    "additional": "additional-files",
}
_SCHEMA_TYPES = {
    "vType": "vTypeBaseType",
    "vehicle": "vehicleType",
    "trip": "tripType",
    "flow": "flowWithoutIDType",
}
_XSD = "{http://www.w3.org/2001/XMLSchema}"


class Scenario:
    def __init__(self, source: ModelSource, name: str) -> None:
        self.config = existing_file(source, name, "config")
        self.options = {
            _SYNONYMS.get(element.tag, element.tag): value
            for element in _parse(self.config).iter()
            if (value := element.get("value", element.get("v"))) is not None
        }
        if "net-file" not in self.options:
            raise InputError("it names no net-file. Give the scenario's .sumocfg file.", key=("config",))
        self.inputs = {
            option: [
                existing_file(source, str(Path(name).parent / file.strip()), "config")
                for file in self.options[option].split(",")
            ]
            for option in _INPUTS
            if self.options.get(option)
        }


class Demand:
    """The vehicles and types of a scenario."""

    def __init__(self, scenario: Scenario, schema: Path) -> None:
        self._inputs = {option: scenario.inputs[option] for option in _DEMAND if option in scenario.inputs}
        self._roots = {path: _parse(path) for paths in self._inputs.values() for path in paths}
        self._elements = [
            (path, element)
            for path, root in self._roots.items()
            for element in root.iter()
            if element.tag in _SCHEMA_TYPES and element.get("id")
        ]
        self._attributes = _read_schema(schema)

    def ids(self, *tags: str) -> list[str]:
        return [element.attrib["id"] for _, element in self._elements if element.tag in tags]

    def find(self, target: str) -> tuple[Path, Element, str]:
        """The file, element and attribute of `<id>.<attribute>`. SUMO itself ignores a wrong attribute."""
        name, _, attribute = target.rpartition(".")
        found = [(path, element) for path, element in self._elements if element.get("id") == name]
        if not found:
            known = suggest(name, self.ids(*_SCHEMA_TYPES))
            raise InputError(f"the scenario has no vehicle, flow or type {name!r}. {known}")
        allowed: list[str] = []
        for path, element in found:
            allowed += [*self._attributes[element.tag], *element.attrib]
            if attribute in allowed:
                nested = [child for child in element if child.tag.startswith("carFollowing-")]
                return path, next((c for c in nested if attribute in c.attrib), element), attribute
        if attribute in self._attributes["vType"] and (own_type := found[0][1].get("type")):
            raise InputError(f"{attribute!r} belongs to the vehicle's type. Write {own_type}.{attribute}.")
        raise InputError(
            f"{name!r} has no attribute {attribute!r}. {suggest(attribute, sorted(set(allowed)))}"
        )

    def write(self, values: Mapping[str, object], folder: Path) -> list[str]:
        """Write the files that `values` change, and return the options that make SUMO load them."""
        changed = {}
        for target, value in values.items():
            path, element, attribute = self.find(target)
            element.set(attribute, as_text(value))
            changed[path] = folder / f"{list(self._roots).index(path)}.xml"
        for path, written in changed.items():
            ElementTree.ElementTree(_relocated(self._roots[path], path.parent)).write(
                written, encoding="utf-8"
            )
        return [
            word
            for option, paths in self._inputs.items()
            if changed.keys() & paths
            for word in (f"--{option}", ",".join(str(changed.get(path, path)) for path in paths))
        ]


def _relocated(root: Element, folder: Path) -> Element:
    """A copy that may lie elsewhere and still finds what it includes, with its departures in order."""
    moved = copy.deepcopy(root)
    for element in moved.iter("include"):
        element.set("href", str(folder / element.get("href", "")))
    # SUMO drops a vehicle that stands after one that departs later. Types and routes come first.
    moved[:] = sorted(moved, key=_departure)
    return moved


def _departure(element: Element) -> float:
    if element.tag not in ("vehicle", "trip", "flow", "person", "personFlow", "container", "interval"):
        return -1.0
    text = element.get("depart", element.get("begin", "0"))
    if not re.fullmatch(r"(\d+:)*[\d.]+(e-?\d+)?", text):
        return 0.0
    return sum(
        float(part) * unit for part, unit in zip(text.split(":")[::-1], (1, 60, 3600, 86400), strict=False)
    )


def _read_schema(schema: Path) -> dict[str, set[str]]:
    types = {
        kind.get("name", ""): {each.get("name", "") for each in kind.iter(f"{_XSD}attribute")}
        for kind in _parse(schema).iter(f"{_XSD}complexType")
    }
    attributes = {tag: types[kind] - {"id"} for tag, kind in _SCHEMA_TYPES.items()}
    attributes["vType"].update(*(names for kind, names in types.items() if kind.startswith("cf")))
    attributes["flow"].update(types["flowType"] - {"id"})
    return attributes


def _parse(path: Path) -> Element:
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as stream:
            return ElementTree.parse(stream).getroot()
    except ElementTree.ParseError as error:
        raise InputError(f"this is not valid XML ({error}). Correct it.", file=path) from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror or error}). Restore it.", file=path) from None
