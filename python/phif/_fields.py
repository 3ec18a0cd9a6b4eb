"""Fields and boundary conditions. `docs/problem-files.md` says more of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from os import PathLike
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from ._settings import Described


@dataclass(frozen=True, kw_only=True)
class HighContrast(Described):
    """The paper's field: noise, smoothed over `width` steps and cut at its median."""

    low: float | None = None
    high: float | None = None
    width: float | None = None
    seed: int | None = None
    edges: Literal["Zero", "Mirror"] | None = None


@dataclass(frozen=True, kw_only=True)
class LogNormal(Described):
    """exp(`sigma` g), where g is noise of variance 1, smoothed over `width` steps."""

    sigma: float | None = None
    width: float | None = None
    seed: int | None = None


@dataclass(frozen=True)
class File(Described):
    """An image, a folder of slices, a map, a table or a deck. `raw` is a type such as "U8"."""

    path: str | PathLike[str]
    _: KW_ONLY
    array: str | None = None
    raw: str | None = None
    byte_order: Literal["Little", "Big"] | None = None
    scale: float | None = None


@dataclass(frozen=True)
class Labels(Described):
    """A value for each label of another field. Without `otherwise`, all must be listed."""

    of: Field
    values: Mapping[int, float] | Mapping[float, float]
    otherwise: float | None = None


@dataclass(frozen=True)
class Threshold(Described):
    """`below` where another field is less than `at`, and `above` elsewhere."""

    of: Field
    at: float
    below: float = 0
    above: float = 1


@dataclass(frozen=True)
class Regions(Described):
    """A value for each physical group of a mesh, by its name or its number."""

    values: Mapping[str, float] | Mapping[int, float]


@dataclass(frozen=True)
class Axes(Described):
    """For `a`: a field for each axis, x first."""

    fields: Sequence[Field]


@dataclass(frozen=True, kw_only=True)
class Tensor(Described):
    """For `a` with finite elements: a symmetric positive definite tensor."""

    xx: Field
    yy: Field
    zz: Field | None = None
    xy: Field | None = None
    yz: Field | None = None
    xz: Field | None = None


Field: TypeAlias = (
    ArrayLike | HighContrast | LogNormal | File | Labels | Threshold | Regions | Axes | Tensor
)
"""Also a number, a formula such as "1 + x^2", or an array that is indexed (z, y, x)."""


@dataclass(frozen=True)
class Dirichlet(Described):
    """u = `value`, a number or a formula."""

    value: float | str


@dataclass(frozen=True)
class Neumann(Described):
    """a du/dn = `inflow`."""

    inflow: float | str


@dataclass(frozen=True)
class Robin(Described):
    """a du/dn = `h` (`ambient` - u)."""

    h: float | str
    ambient: float | str = 0


@dataclass(frozen=True)
class Insulated(Described):
    """No flow."""


Condition: TypeAlias = Dirichlet | Neumann | Robin | Insulated
