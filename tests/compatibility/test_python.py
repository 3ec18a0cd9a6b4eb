"""A user's program, written against the second release. It is never edited."""

import numpy as np
import pytest
import scipy.sparse.linalg as spla

import phif


def test_an_image() -> None:
    result = phif.effective(np.array([[1, 3], [1, 3]]), axes="xy", spacing=(1, 1), accuracy=1e-9)
    assert result.effective == pytest.approx({"x": 1.5, "y": 2})
    assert result.error <= 1e-9 and result.u["x"].shape == (2, 2)


def test_a_problem_and_its_matrix() -> None:
    boundary = {"x-": phif.Dirichlet(1)}
    problem = phif.Problem(cells=(8, 6), a=2, f=1, scheme="FiniteVolume", boundary=boundary)
    a, b = problem.assemble()
    report = problem.run(preconditioners=[phif.Amg(), lambda a: lambda r: r], out=None)
    m = phif.OrthoPhif(tolerance=1e-3).build(a, grid=(8, 6), coordinates=None)
    outcome = phif.solve(a, b, preconditioner=None, tolerance=1e-10)
    assert outcome.status == "converged" and outcome.residual <= 1e-10
    assert report.runs[1].iterations > outcome.iterations and m.bytes > 0
    for x in outcome.x, spla.cg(a, b, M=m, rtol=1e-10)[0]:
        assert report.fields["u"] == pytest.approx(x.reshape(6, 8))
