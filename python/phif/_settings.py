"""Turns the classes that describe a problem into dictionaries for the native part."""

import dataclasses
from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from ._arrays import bad_input, contiguous, floats, real

Settings: TypeAlias = dict[str, Any]

# The settings whose values are fields themselves.
_FIELDS = {"of", "xx", "yy", "zz", "xy", "yz", "xz", "initial", "capacity", "truth"}


class Described:
    """A dataclass that has the name and the settings of its counterpart in a problem file."""


def settings(name: str, described: Any) -> Settings:
    """The settings of the argument called `name`."""
    if isinstance(described, type) and issubclass(described, Described):
        raise bad_input(f"`{name}` is a class", f"write `phif.{described.__name__}(..)`")
    if not isinstance(described, Described) or not dataclasses.is_dataclass(described):
        raise bad_input(f"`{name}` cannot be {described!r:.60}", "`help` shows what it takes")
    kind = next(c for c in type(described).__mro__ if c.__module__.startswith("phif.")).__name__
    found: Settings = {"kind": kind}
    for key in (setting.name for setting in dataclasses.fields(described)):
        value = getattr(described, key)
        if key in _FIELDS:
            value = field(key, value)
        elif key == "fields":
            value = [field(key, part) for part in value]
        elif key in ("observations", "points") and isinstance(value, (str, PathLike)):
            key += "_file"
        elif key == "observations" and value is not None:
            value = [(row[:-1], row[-1]) for row in _rows(key, value)]
        elif key == "points":
            value = _rows(key, value)
        elif isinstance(value, Mapping):
            value = [(str(k) if kind == "Regions" else k, v) for k, v in value.items()]
        found[key] = value
    return found


def _rows(name: str, table: Any) -> list[list[float]]:
    """The rows of a table. One that is a point and a value is spread out."""
    if isinstance(table, (list, tuple)):
        is_pair = (
            isinstance(row, (list, tuple)) and len(row) == 2 and np.ndim(row[0]) == 1
            for row in table
        )
        table = [
            [*row[0], row[1]] if pair else row for row, pair in zip(table, is_pair, strict=True)
        ]
    array = floats(name, table)
    if array.ndim != 2 or array.shape[1] < 2:
        raise bad_input(f"`{name}` has the shape {array.shape}", "give a row for each point")
    rows: list[list[float]] = array.tolist()
    return rows


def field(name: str, value: Any) -> Settings | None:
    """The settings of a number, a formula, an array or a described field."""
    if value is None:
        return None
    if isinstance(value, str):
        return {"kind": "Formula", "text": value}
    if isinstance(value, (Described, type)):
        return settings(name, value)
    array = real(name, value)
    if array.ndim == 0:
        return {"kind": "Constant", "value": float(array)}
    if array.ndim not in (2, 3) or array.size == 0:
        remedy = "give an array that is indexed (y, x) or (z, y, x)"
        raise bad_input(f"`{name}` has the shape {array.shape}", remedy)
    array = contiguous(array)
    if array.dtype == bool:
        # True is any byte but 0: Pillow, for one, stores 255.
        of = field(name, array.view(np.uint8))
        return {"kind": "Threshold", "of": of, "at": 0.5, "below": 0, "above": 1}
    return {"kind": "Array", "values": array, "dtype": array.dtype.name}
