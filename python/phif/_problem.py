"""A problem, described in Python or read from a file."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, bad_input, floats
from ._fields import Condition, Field, Insulated
from ._methods import Method, Solver
from ._progress import Progress
from ._report import Fields, Report
from ._settings import Settings, field, settings
from ._tasks import Task

AnyMethod: TypeAlias = Method | Callable[[Any], Any]
"""A built-in method, a `LinearOperator`, or a function from a SciPy matrix to a function r -> z."""


class Problem:
    """-div(a grad u) + b u = f, in the words of a problem file (`docs/problem-files.md`).

    The domain is a Gmsh `mesh`, or else a grid. `cells`, `size`, `spacing`, `origin` and points are
    given x first, and `periodic` as letters. Without `cells`, the first array gives the shape.

    A field is a number, a formula such as "1 + x^2", an array that is indexed (z, y, x), or one of
    this package's field classes. An array has a value for each cell, except with the default
    scheme, "FiniteDifference", where it has one for each node.

    `boundary` maps "x-" to "z+", a mesh's names, or "rest" to conditions, and what it leaves out is
    insulated. Without it, u is 0 on the whole boundary. `sources` are pairs of a point and a rate.
    """

    def __init__(
        self,
        cells: Sequence[int] | None = None,
        *,
        size: Sequence[float] | None = None,
        spacing: Sequence[float] | None = None,
        origin: Sequence[float] | None = None,
        periodic: str | None = None,
        mesh: str | PathLike[str] | None = None,
        scheme: Literal["FiniteDifference", "FiniteVolume", "FiniteElement"] | None = None,
        face_mean: Literal["Harmonic", "Arithmetic"] | None = None,
        a: Field | None = None,
        b: Field | None = None,
        f: Field | None = None,
        mask: Field | None = None,
        boundary: Mapping[str, Condition] | None = None,
        sources: Sequence[tuple[Sequence[float], float]] = (),
        probes: Sequence[Sequence[float]] = (),
        exact: Field | None = None,
        task: Task | None = None,
        accuracy: float | None = None,
        title: str | None = None,
    ) -> None:
        grid = {
            "cells": cells,
            "size": size,
            "spacing": spacing,
            "origin": origin,
            "periodic": periodic,
        }
        for key, value in grid.items():
            if mesh is not None and value is not None:
                raise bad_input(f"`{key}` does not apply to a mesh", "remove it")
        fields = {"a": a, "b": b, "f": f, "mask": mask, "exact": exact}
        description: Settings = {
            **grid,
            **{key: field(key, value) for key, value in fields.items()},
            "mesh": mesh,
            "scheme": scheme,
            "face_mean": face_mean,
            "boundary": _conditions(boundary),
            "sources": sources,
            "probes": probes,
            "task": None if task is None else settings("task", task),
            "accuracy": accuracy,
            "title": title,
        }
        self._problem = _native.Problem(description)

    @classmethod
    def load(cls, path: str | PathLike[str], phases: Sequence[float] = ()) -> Problem:
        """Reads a problem file, a matrix, or an image in which the labels in `phases` conduct."""
        problem = cls.__new__(cls)
        problem._problem = _native.Problem.load(path, phases)
        return problem

    def assemble(self) -> tuple[Any, Floats]:
        """The matrix, as a SciPy `csr_array`, and the right-hand side."""
        from ._matrices import from_parts

        with Progress() as show:
            parts, right_hand_side = self._problem.assemble(show)
        return from_parts(*parts), right_hand_side

    def fields(self, x: ArrayLike) -> Fields:
        """`u`, `a` and `flux` for your own solution `x` of the assembled system."""
        with Progress() as show:
            return Fields(self._problem.arrays(floats("x", x).ravel(), show))

    def run(
        self,
        preconditioners: Iterable[AnyMethod] | None = None,
        out: str | PathLike[str] | None = None,
        *,
        solver: Solver | None = None,
        fields: Sequence[str] | None = None,
        threads: int | None = None,
        memory_limit: int | None = None,
    ) -> Report:
        """Does the task with each preconditioner. One that fails is a row of the report.

        `preconditioners` and `solver` replace those of a file, and are chosen for you if there are
        none. Your own method is a function that takes the matrix and returns a function r -> z.

        Files are written only into a folder `out`. The report keeps the arrays named in `fields`,
        or all. `memory_limit` is in bytes, for the whole process.
        """
        options = {"out": out, "fields": fields, "threads": threads, "memory_limit": memory_limit}
        return run(self._problem, preconditioners, solver, options)


def run(
    problem: _native.Problem,
    preconditioners: Iterable[AnyMethod] | None,
    solver: Solver | None,
    options: Settings,
) -> Report:
    """Runs a native problem."""
    if preconditioners is not None:
        if isinstance(preconditioners, str) or not isinstance(preconditioners, Iterable):
            raise bad_input("`preconditioners` is not a list", "write `[phif.Amg()]`")
        options["preconditioners"] = [_method(method) for method in preconditioners]
    if solver is not None:
        options["solver"] = settings("solver", solver)
    with Progress() as show:
        report = problem.run(options, show)
    # The results are worth more than the exception that would lose them.
    if failure := report.write_error():
        warnings.warn(failure, RuntimeWarning, stacklevel=3)
    return Report(report)


def _method(method: AnyMethod) -> Settings:
    if not callable(method) or (isinstance(method, type) and issubclass(method, Method)):
        return settings("preconditioner", method)
    from ._matrices import callback_settings

    return callback_settings(method)


def _conditions(boundary: Mapping[str, Condition] | None) -> list[tuple[str, Settings]]:
    if boundary is None:
        return []
    if not isinstance(boundary, Mapping):
        raise bad_input("`boundary` is not a dictionary", 'write `{"x-": phif.Dirichlet(1)}`')
    named = boundary.items() or [("rest", Insulated())]
    return [(str(name), settings(f"boundary[{name!r}]", condition)) for name, condition in named]
