"""From an image to its effective coefficient."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

from ._arrays import Floats, bad_input, real
from ._problem import Problem
from ._report import Fields, Report
from ._tasks import Effective


@dataclass(frozen=True)
class EffectiveResult:
    """What `effective` found, by axis: "x", "y" and "z"."""

    effective: dict[str, float]
    """The mean flux under a unit mean gradient. It is exactly 0 if nothing percolates."""
    tortuosity: dict[str, float | None]
    """The tortuosity factor. It is given if the image has one value besides 0."""
    conducting_fraction: float
    """The share of the image that is not 0."""
    error: float
    """The estimated relative error."""
    u: Mapping[str, Floats] = field(repr=False)
    """The potential, in the shape of the image, and 0 where that is."""
    report: Report = field(repr=False)


def effective(
    image: ArrayLike,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    accuracy: float | None = None,
    *,
    sides: Literal["Insulated", "Periodic"] | None = None,
    threads: int | None = None,
) -> EffectiveResult:
    """The effective coefficient and the tortuosity of an image that is indexed (z, y, x) or (y, x).

    `image` holds a coefficient for each voxel, or `True` where it conducts. `axes` are letters, such
    as "xz"; the default is all. `spacing` gives the sides of a voxel, x first, if it is no cube. A
    looser `accuracy` than 1e-6 stops sooner. It raises `Error` if no answer passes its check.
    """
    values = real("image", image)
    if values.ndim not in (2, 3):
        remedy = "give an array that is indexed (y, x) or (z, y, x)"
        raise bad_input(f"`image` has the shape {values.shape}", remedy)
    if axes == "xyz" and values.ndim == 2:
        axes = "xy"
    problem = Problem(
        spacing=[1] * values.ndim if spacing is None else spacing,
        scheme="FiniteVolume",
        a=values,
        task=Effective(axes=axes, sides=sides),
        accuracy=accuracy,
    )
    report = problem.run(fields=["u", "u_y", "u_z"], threads=threads)
    if report.effective is None:
        raise bad_input(f"no method gave an answer:\n{report}", "see the notes above")
    along = {axis: report.effective[axis] for axis in "xyz" if axis in report.effective}
    return EffectiveResult(
        effective=along,
        tortuosity=report.effective.get("tortuosity", {}),
        conducting_fraction=report.effective["conducting_fraction"],
        error=report.error or 0.0,
        u=_Potentials(report.fields, list(along)),
        report=report,
    )


class _Potentials(Mapping[str, Floats]):
    """The arrays `u`, `u_y` and `u_z`, by axis."""

    def __init__(self, fields: Fields, axes: list[str]) -> None:
        self._fields = fields
        self._names = {axis: "u" if axis == axes[0] else f"u_{axis}" for axis in axes}

    def __getitem__(self, axis: str) -> Floats:
        return self._fields[self._names[axis]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
