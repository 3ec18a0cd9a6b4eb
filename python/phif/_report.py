"""What a run found. The names are the keys of the JSON report, which `docs/reports.md` lists."""

import dataclasses
import html
import json
import math
from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, bad_input, floats

_Record = TypeVar("_Record", "Run", "Summary")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Run:
    """How one preconditioner fared: a row of the table."""

    preconditioner: str
    solver: str
    status: str
    solves: int
    setup_seconds: float
    solve_seconds: float
    check_seconds: float
    message: str | None = None
    iterations: int | None = None
    residual: float | None = None
    error: float | None = None
    condition: float | None = None
    bytes: int | None = None
    root_size: int | None = None
    apply_error: float | None = None
    solve_error: float | None = None
    log_determinant: float | None = None
    history: list[float] = dataclasses.field(default_factory=list, repr=False)
    levels: list[dict[str, float]] = dataclasses.field(default_factory=list, repr=False)

    @property
    def is_success(self) -> bool:
        """Whether it gave an answer that passed its check."""
        return self.status in ("converged", "rounding_limit")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Summary:
    """The numbers that describe u. `flux` is the flow out through each named boundary."""

    min: float
    max: float
    mean: float
    energy: float
    flux: dict[str, float] = dataclasses.field(default_factory=dict)
    probes: list[float] = dataclasses.field(default_factory=list)
    error_max: float | None = None
    error_l2: float | None = None


def _record(kind: type[_Record], keys: dict[str, Any]) -> _Record:
    known = {field.name for field in dataclasses.fields(kind)}
    return kind(**{key: value for key, value in keys.items() if key in known})


class Fields(Mapping[str, Floats]):
    """The arrays of a solution by name: `u`, `a`, `flux`, and those of the task.

    On a grid they are indexed (z, y, x), and on a mesh by cell or by node in the order of its file.
    The components of a vector come last. Outside the domain all values are 0.
    """

    def __init__(self, arrays: _native.Arrays) -> None:
        self._arrays = arrays
        # An array takes its full size only once it is asked for.
        self._expanded: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self:
            raise KeyError(f"{name!r} is not among {list(self)}")
        if name not in self._expanded:
            self._expanded[name] = self._shaped(name, self._arrays.values(name))
        return self._expanded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays.names()

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays.names())

    def __len__(self) -> int:
        return len(self._arrays.names())

    def __repr__(self) -> str:
        return f"Fields({list(self)})"

    def positions(self, name: str = "u") -> Floats:
        """The x, y and z of each value of an array, along a last axis."""
        positions = self._arrays.positions(name)
        if positions.size == 0:
            raise bad_input("the rows of a matrix have no positions", "use a grid or a mesh")
        return self._shaped(name, positions)

    def write_vtk(self, path: str | PathLike[str], like: str = "u", **own: ArrayLike) -> None:
        """Writes them to a `.vti` file for a grid, or a `.vtu` file for a mesh.

        Your `own` arrays go with them. Each has the shape of the one called `like`, and perhaps a
        last axis of components.
        """
        arrays, shape = self._arrays, self._places(like)
        for name, given in own.items():
            values = floats(name, given)
            if shape not in (values.shape, values.shape[:-1]):
                raise bad_input(f"`{name}` has the shape {values.shape}", f"give it {shape}")
            arrays = arrays.plus(name, like, values.ravel())
        arrays.write_vtk(path)

    def _places(self, name: str) -> tuple[int, ...]:
        return tuple(reversed(self._arrays.counts(name)))

    def _shaped(self, name: str, values: Floats) -> Floats:
        shape = self._places(name)
        return values.reshape(shape if values.size == math.prod(shape) else (*shape, -1))


class Report:
    """What `Problem.run` found. It prints as the table of the `phif` command."""

    def __init__(self, report: _native.Report) -> None:
        keys = json.loads(report.json())
        self._report = report
        self._fields: Fields | None = None
        self.title: str | None = keys.get("title")
        self.unknowns: int = keys["unknowns"]
        self.nonzeros: int = keys["nonzeros"]
        self.threads: int = keys["threads"]
        self.assembly_seconds: float = keys["assembly_seconds"]
        self.check_seconds: float = keys["check_seconds"]
        self.error: float | None = keys.get("error")
        self.runs: list[Run] = [_record(Run, run) for run in keys["runs"]]
        self.solution: Summary | None = None
        if "solution" in keys:
            self.solution = _record(Summary, keys["solution"])
        self.effective: dict[str, Any] | None = keys.get("effective")
        self.transient: dict[str, Any] | None = keys.get("transient")
        self.gaussian: dict[str, Any] | None = keys.get("gaussian")
        # Where no path joins two points, their resistance is infinite.
        self.resistance: Floats | None = None
        if "resistance" in keys:
            self.resistance = np.nan_to_num(np.array(keys["resistance"], float), nan=np.inf)
        self.inverse: dict[str, Any] | None = keys.get("inverse")
        self.notes: list[str] = keys["notes"]
        self.files: list[str] = keys["files"]

    @property
    def is_solved(self) -> bool:
        """Whether some run gave an answer that passed its check."""
        return any(run.is_success for run in self.runs)

    @property
    def fields(self) -> Fields:
        """The arrays of the best answer. It raises `Error` if there is none."""
        if self._fields is None:
            self._fields = Fields(self._report.arrays())
        return self._fields

    def to_json(self) -> str:
        """The report as `report.json` has it."""
        return self._report.json()

    def __repr__(self) -> str:
        return self._report.table().rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
