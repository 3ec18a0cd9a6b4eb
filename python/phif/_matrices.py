"""All that needs SciPy: its matrices, and preconditioners to and from it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from . import _native
from ._arrays import Floats, bad_input, floats, real
from ._settings import Settings

# The native part works on this many vectors at once.
_BLOCK = 8


def matrix_settings(a: Any, grid: Sequence[int] | None, coordinates: ArrayLike | None) -> Settings:
    """A matrix by rows, with sorted columns and no repeats. `a` itself is never changed."""
    if not scipy.sparse.issparse(a):
        a = floats("a", a)
    if a.ndim != 2 or a.dtype.kind not in "biuf":
        cause = f"`a` has the shape {a.shape} and holds {a.dtype}"
        raise bad_input(cause, "give a square matrix of real numbers")
    rows = scipy.sparse.csr_array(a.astype(np.float64, copy=False))
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    index_dtype = np.result_type(rows.indices, rows.indptr)
    return {
        "shape": rows.shape,
        "data": floats("a", rows.data[: rows.nnz]),
        "indices": np.ascontiguousarray(rows.indices[: rows.nnz], index_dtype),
        "indptr": np.ascontiguousarray(rows.indptr, index_dtype),
        "index_dtype": index_dtype.name,
        "grid": grid,
        "coordinates": None if coordinates is None else _in_space(coordinates),
    }


def _in_space(coordinates: ArrayLike) -> Floats:
    points = floats("coordinates", coordinates)
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        cause = f"`coordinates` has the shape {points.shape}"
        raise bad_input(cause, "give a row of x, y and perhaps z for each unknown")
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def from_parts(data: Floats, indices: NDArray[np.uint32], indptr: NDArray[np.uint32]) -> Any:
    """A `csr_array` with the 32-bit indices that SuperLU and PyAMG need, if they suffice."""
    dtype, size = np.int32 if len(data) < 2**31 else np.int64, len(indptr) - 1
    return scipy.sparse.csr_array((data, indices.astype(dtype), indptr.astype(dtype)), (size, size))


class Preconditioner(LinearOperator):
    """An approximate inverse of a matrix, from `Method.build`. SciPy's solvers take it as `M`."""

    def __init__(self, built: _native.Preconditioner, shape: tuple[int, int]) -> None:
        super().__init__(dtype=np.dtype(np.float64), shape=shape)
        self._built = built

    @property
    def name(self) -> str:
        """The method, with the settings that it chose."""
        return self._built.name

    @property
    def bytes(self) -> int:
        """The memory that it keeps, besides its copy of the matrix."""
        return self._built.bytes

    @property
    def log_determinant(self) -> float | None:
        """That of a factorization, as accurate as its tolerance. Other methods have none."""
        return self._built.log_determinant

    def inverse_diagonal(self) -> Floats:
        """The diagonal of this approximate inverse, in about the time of the set-up.

        It needs a factorization of a definite matrix that was built with `accurate=True`.
        """
        return self._built.inverse_diagonal()

    def _matvec(self, r: NDArray[Any]) -> Floats:
        return self._built.apply(floats("r", r).ravel(), 1)

    def _matmat(self, r: NDArray[Any]) -> Floats:
        z = np.empty(r.shape)
        for first in range(0, r.shape[1], _BLOCK):
            block = floats("r", r[:, first : first + _BLOCK])
            solved = self._built.apply(block.ravel(), block.shape[1])
            z[:, first : first + _BLOCK] = solved.reshape(block.shape)
        return z

    def _rmatvec(self, r: NDArray[Any]) -> Floats:
        if not self._built.is_symmetric:
            raise bad_input("the preconditioner has no transpose", "build another for `a.T`")
        return self._matvec(r)

    def __repr__(self) -> str:
        return f"<{self.name} for {self.shape[0]:,} unknowns>"


def callback_settings(method: Any) -> Settings:
    """A user's function from a matrix to a preconditioner, or an operator that is built already."""
    is_built = isinstance(method, LinearOperator)
    name = str(getattr(method, "name", None) or getattr(method, "__name__", type(method).__name__))

    def build(*parts: Any) -> Callable[[Floats], Floats]:
        apply = method if is_built else method(from_parts(*parts))
        if not callable(apply):
            remedy = "return a function that takes r and gives z"
            raise bad_input(f"`{name}` returned {apply!r:.60}", remedy)

        def checked(r: Floats) -> Floats:
            z = real(f"the z of {name}", apply(r))
            if z.size != r.size:
                cause = f"`{name}` gave {z.size} values for {r.size}"
                raise bad_input(cause, "return a z of the shape of r")
            return floats("z", z).ravel()

        return checked

    return {"kind": "Callback", "name": name, "build": build}
