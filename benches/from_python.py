"""Times the Python package beside PyAMG and SciPy's `splu`, each called as its users call it.

pip install . pyamg && python3 benches/from_python.py
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyamg
import scipy.sparse.linalg as spla

import phif

TOLERANCE = 1e-10
# Cells, right-hand sides, and whether `splu` finishes in reasonable time.
CASES = [((512, 512), 1, True), ((512, 512), 16, True), ((64, 64, 64), 1, False)]
Solver = Callable[[Any, Any, tuple[int, ...]], Any]


def with_solve(a: Any, b: Any, cells: tuple[int, ...]) -> Any:
    return phif.solve(a, b, tolerance=TOLERANCE).x


def with_solve_on_grid(a: Any, b: Any, cells: tuple[int, ...]) -> Any:
    return phif.solve(a, b, tolerance=TOLERANCE, grid=cells).x


def with_scipy_cg(a: Any, b: Any, cells: tuple[int, ...]) -> Any:
    method = phif.OrthoPhif() if len(cells) == 2 else phif.Multigrid()
    m = method.build(a, grid=cells, solves=b.shape[1])
    return np.stack([spla.cg(a, column, M=m, rtol=TOLERANCE)[0] for column in b.T], axis=1)


def with_pyamg(a: Any, b: Any, cells: tuple[int, ...]) -> Any:
    levels = pyamg.ruge_stuben_solver(a)
    columns = [levels.solve(column, tol=TOLERANCE, maxiter=500, accel="cg") for column in b.T]
    return np.stack(columns, axis=1)


def with_splu(a: Any, b: Any, cells: tuple[int, ...]) -> Any:
    return spla.splu(a.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(b)


SOLVERS: dict[str, Solver] = {
    "phif.solve": with_solve,
    "phif.solve with grid": with_solve_on_grid,
    "phif in SciPy's cg": with_scipy_cg,
    "PyAMG": with_pyamg,
    "splu": with_splu,
}


def main() -> None:
    for cells, count, is_direct_affordable in CASES:
        field = phif.HighContrast(edges="Mirror")
        a, _ = phif.Problem(cells, scheme="FiniteVolume", a=field).assemble()
        exact = np.random.default_rng(0).random((a.shape[0], count))
        b = a @ exact
        print(f"{cells}, {count} right-hand side(s)")
        for name, solve in SOLVERS.items():
            if solve is with_splu and not is_direct_affordable:
                continue
            times = []
            for _ in range(2):
                started = time.perf_counter()
                x = solve(a, b, cells)
                times.append(time.perf_counter() - started)
            print(f"    {name:22}{min(times):6.2f} s, error {abs(x - exact).max():.0e}", flush=True)


if __name__ == "__main__":
    main()
