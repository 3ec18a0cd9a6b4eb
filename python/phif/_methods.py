"""Preconditioners and solvers. A setting that is left at `None` has its default."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from . import _native
from ._progress import Progress
from ._settings import Described, settings

if TYPE_CHECKING:
    from ._matrices import Preconditioner


class Method(Described):
    """The settings of a built-in preconditioner."""

    def build(
        self,
        a: Any,
        grid: Sequence[int] | None = None,
        coordinates: ArrayLike | None = None,
        *,
        solves: int = 1,
        accurate: bool = False,
    ) -> Preconditioner:
        """Sets it up for a copy of the SciPy matrix `a`.

        Say where the unknowns lie if you know it: `grid` has their counts along x, y and z, with x
        running fastest, and `coordinates` a row for each. More `solves` justify a longer set-up.
        An `accurate` factorization serves by itself, for a determinant or the inverse's diagonal.
        """
        # SciPy takes longer to import than a small image takes to solve.
        from ._matrices import Preconditioner, matrix_settings

        method, matrix = settings("method", self), matrix_settings(a, grid, coordinates)
        options = {"solves": solves, "accurate": accurate}
        with Progress() as show:
            built = _native.Preconditioner(method, matrix, options, show)
        return Preconditioner(built, matrix["shape"])


@dataclass(frozen=True)
class Identity(Method):
    """No preconditioner."""


@dataclass(frozen=True)
class Diagonal(Method):
    """The inverse of the diagonal."""


@dataclass(frozen=True, kw_only=True)
class BlockJacobi(Method):
    """Exact solves on boxes of `block` unknowns a side."""

    block: int | None = None


@dataclass(frozen=True)
class IncompleteCholesky(Method):
    """Cholesky factorization without fill."""


@dataclass(frozen=True)
class IncompleteLu(Method):
    """LU factorization without fill, for a matrix that is not symmetric."""


@dataclass(frozen=True)
class Cholesky(Method):
    """The sparse direct solver for a positive definite matrix."""


@dataclass(frozen=True)
class Lu(Method):
    """The sparse direct solver for any matrix that is not singular."""


@dataclass(frozen=True)
class Multigrid(Method):
    """Aggregation multigrid for a 5- or 7-point stencil. `build` needs its `grid`."""


@dataclass(frozen=True, kw_only=True)
class Amg(Method):
    """Classical algebraic multigrid."""

    strength: float | None = None
    aggressive_levels: int | None = None


@dataclass(frozen=True, kw_only=True)
class Hif(Method):
    """The hierarchical interpolative factorization of Ho and Ying.

    With `definite=False` it takes a symmetric indefinite matrix, under GMRES. So does `Phif`.
    """

    tolerance: float | None = None
    leaf: int | None = None
    definite: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Phif(Method):
    """The recursively preconditioned HIF of Feliu-Fabà, Ho and Ying."""

    tolerance: float | None = None
    leaf: int | None = None
    scaling: Literal["Block", "Diagonal"] | None = None
    definite: bool | None = None


@dataclass(frozen=True, kw_only=True)
class OrthoPhif(Method):
    """PHIF with orthogonal compression. It stays positive definite at every tolerance."""

    tolerance: float | None = None
    leaf: int | None = None
    finest: float | None = None
    order: Literal["First", "Second"] | None = None
    storage: Literal["Single", "Double"] | None = None


@dataclass(frozen=True, kw_only=True)
class Solver(Described):
    """A Krylov method, which stops at a relative residual of `tolerance`."""

    tolerance: float | None = None
    max_iterations: int | None = None


class Cg(Solver):
    """Conjugate gradients, for a symmetric positive definite matrix."""


class Minres(Solver):
    """For a symmetric matrix that may be indefinite."""


class BiCgStab(Solver):
    """For a matrix that is not symmetric, in little memory."""


@dataclass(frozen=True, kw_only=True)
class Gmres(Solver):
    """For any matrix. It starts again after `restart` iterations."""

    restart: int | None = None
