"""A x = b for a SciPy matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, bad_input, floats, real
from ._problem import AnyMethod, run
from ._report import Report


@dataclass(frozen=True)
class Outcome:
    """What `solve` found. With several right-hand sides, the numbers are the worst of any."""

    x: Floats = field(repr=False)
    """The solution, in the shape of b. It is all NaN if the solve failed."""
    status: str
    """Of these, "converged" and "rounding_limit" are successes. `docs/reports.md` lists all."""
    iterations: int
    residual: float
    """‖b - A x‖ / ‖b‖, before any refinement."""
    error: float | None
    """The estimated relative error of x."""
    message: str | None
    """Why it failed, and what to try."""
    report: Report = field(repr=False)


def solve(
    a: Any,
    b: ArrayLike,
    preconditioner: AnyMethod | None = None,
    tolerance: float = 1e-10,
    *,
    grid: Sequence[int] | None = None,
    coordinates: ArrayLike | None = None,
    threads: int | None = None,
) -> Outcome:
    """Solves A x = b to a relative residual of `tolerance`, then checks and refines the answer.

    `b` is a vector, or has a column for each right-hand side, and one set-up serves them all. Without
    a `preconditioner`, methods that suit the matrix are tried until one succeeds. `grid` and
    `coordinates` are as in `Method.build`.
    """
    from ._matrices import matrix_settings

    matrix = matrix_settings(a, grid, coordinates)
    columns = real("b", b.toarray() if hasattr(b, "toarray") else b)
    if columns.ndim not in (1, 2) or len(columns) != matrix["shape"][0]:
        cause = f"`b` has the shape {columns.shape}, and `a` has {matrix['shape']}"
        raise bad_input(cause, "give `b` a row for each row of `a`")
    problem = _native.Problem.of_matrix(matrix, floats("b", columns.T).ravel())
    methods = None if preconditioner is None else [preconditioner]
    report = run(problem, methods, None, {"tolerance": tolerance, "threads": threads})
    last = report.runs[-1]
    x = report.fields["solution"] if last.is_success else np.full(columns.shape, np.nan)
    return Outcome(
        x=x.reshape(columns.shape),
        status=last.status,
        iterations=last.iterations or 0,
        residual=np.nan if last.residual is None else last.residual,
        error=last.error,
        message=last.message,
        report=report,
    )
