"""Solvers for -div(a grad u) + b u = f with rough, high-contrast coefficients.

    effective(image)       the effective coefficient and the tortuosity of an image
    solve(a, b)            a checked solution for a SciPy matrix
    OrthoPhif().build(a)   a preconditioner for SciPy's solvers; so does every other `Method`
    Problem(...).run()     any problem, with preconditioners compared side by side

Arrays are indexed (z, y, x), and `cells`, `spacing` and `grid` are given x first. Bad input raises
`Error`. Other threads run while it works, and Ctrl-C stops it.
"""

from typing import TYPE_CHECKING

from ._effective import EffectiveResult, effective
from ._fields import (
    Axes,
    Dirichlet,
    File,
    HighContrast,
    Insulated,
    Labels,
    LogNormal,
    Neumann,
    Regions,
    Robin,
    Tensor,
    Threshold,
)
from ._methods import (
    Amg,
    BiCgStab,
    BlockJacobi,
    Cg,
    Cholesky,
    Diagonal,
    Gmres,
    Hif,
    Identity,
    IncompleteCholesky,
    IncompleteLu,
    Lu,
    Method,
    Minres,
    Multigrid,
    OrthoPhif,
    Phif,
    Solver,
)
from ._native import VERSION as __version__
from ._native import Error
from ._problem import Problem
from ._report import Fields, Report, Run, Summary
from ._solve import Outcome, solve
from ._tasks import Benchmark, Effective, Gaussian, Invert, Resistance, Transient

if TYPE_CHECKING:
    from ._matrices import Preconditioner
else:

    def __getattr__(name: str) -> type:
        # It extends a class of SciPy, which is imported only when it is needed.
        if name != "Preconditioner":
            raise AttributeError(f"module 'phif' has no attribute {name!r}")
        from ._matrices import Preconditioner

        return Preconditioner


__all__ = [
    "Amg",
    "Axes",
    "Benchmark",
    "BiCgStab",
    "BlockJacobi",
    "Cg",
    "Cholesky",
    "Diagonal",
    "Dirichlet",
    "Effective",
    "EffectiveResult",
    "Error",
    "Fields",
    "File",
    "Gaussian",
    "Gmres",
    "Hif",
    "HighContrast",
    "Identity",
    "IncompleteCholesky",
    "IncompleteLu",
    "Insulated",
    "Invert",
    "Labels",
    "LogNormal",
    "Lu",
    "Method",
    "Minres",
    "Multigrid",
    "Neumann",
    "OrthoPhif",
    "Outcome",
    "Phif",
    "Preconditioner",
    "Problem",
    "Regions",
    "Report",
    "Resistance",
    "Robin",
    "Run",
    "Solver",
    "Summary",
    "Tensor",
    "Threshold",
    "Transient",
    "__version__",
    "effective",
    "solve",
]
