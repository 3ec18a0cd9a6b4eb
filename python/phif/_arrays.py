"""Users' arrays, in the few forms that the native part reads."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import Error

Floats: TypeAlias = NDArray[np.float64]

_READ_IN_PLACE = ("bool", "uint8", "uint16", "int32", "float32", "float64")


def bad_input(cause: str, remedy: str) -> Error:
    """An error in the form of the library's."""
    return Error(f"{cause}\n  help: {remedy}")


def real(name: str, values: ArrayLike) -> NDArray[Any]:
    """`values` as an array, unless that would lose a mask or an imaginary part."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise bad_input(f"`{name}` has masked values", "fill them, as with `.filled(0)`")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and array.ndim > 0:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise bad_input(f"`{name}` is not an array of numbers: {error}", "give one") from None
    if array.dtype.kind not in "biuf":
        found = type(values).__name__ if array.dtype.kind == "O" else array.dtype
        raise bad_input(f"`{name}` holds {found}, not real numbers", "give an array of those")
    return array


def floats(name: str, values: ArrayLike) -> Floats:
    """`values` as contiguous doubles. They are copied only if they are not that already."""
    return np.require(real(name, values), np.float64, ["C", "A"])


def contiguous(array: NDArray[Any]) -> NDArray[Any]:
    """A real array in C order, and of a type that is read in place."""
    dtype = array.dtype.name
    if dtype not in _READ_IN_PLACE:
        is_small_whole = array.dtype.kind in "iu" and array.size > 0
        is_small_whole = is_small_whole and -(2**31) <= int(array.min()) <= int(array.max()) < 2**31
        dtype = "int32" if is_small_whole else "float64"
    return np.require(array, dtype, ["C", "A"])
