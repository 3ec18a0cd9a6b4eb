"""What can be asked of a problem, besides u. `docs/problem-files.md` says more of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from ._fields import Field
from ._settings import Described


@dataclass(frozen=True, kw_only=True)
class Benchmark(Described):
    """The paper's protocol: draw x from (0, 1), and solve for b = A x."""

    right_hand_sides: int | None = None
    seed: int | None = None
    estimate_errors: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Effective(Described):
    """The effective coefficient of a grid along some `axes`, such as "xz"."""

    axes: str | None = None
    sides: Literal["Insulated", "Periodic"] | None = None


@dataclass(frozen=True, kw_only=True)
class Transient(Described):
    """So many `steps` in time, with `capacity` du/dt added to the equation."""

    step: float
    steps: int
    initial: Field | None = None
    capacity: Field | None = None
    method: Literal["BackwardEuler", "CrankNicolson", "Bdf2"] | None = None
    write_every: int | None = None


@dataclass(frozen=True, kw_only=True)
class Gaussian(Described):
    """Samples and variances of the random field whose precision is the matrix.

    `observations` condition it on readings whose standard deviation is `noise`. They are rows of
    x, y, perhaps z, and a value, or pairs of a point and a value, or the path of such a table.
    """

    samples: int | None = None
    seed: int | None = None
    keep: int | None = None
    observations: ArrayLike | Sequence[tuple[Sequence[float], float]] | PathLike[str] | None = None
    noise: float | None = None


@dataclass(frozen=True)
class Resistance(Described):
    """The effective resistance between each pair of `points`, which may be the path of a table."""

    points: ArrayLike | PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Invert(Described):
    """Recovers `a` from u at the `receivers`, with each source as one experiment."""

    receivers: Sequence[Sequence[float]]
    measurements: str | PathLike[str] | None = None
    truth: Field | None = None
    noise: float | None = None
    seed: int | None = None
    smoothness: float | None = None
    max_iterations: int | None = None


Task: TypeAlias = Benchmark | Effective | Transient | Gaussian | Resistance | Invert
