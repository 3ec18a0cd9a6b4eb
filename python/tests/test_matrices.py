"""SciPy's matrices and solvers, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import phif

METHODS = [kind() for kind in phif.Method.__subclasses__()]


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_every_method_preconditions_scipy(laplacian, method):
    a, x = laplacian(30, 20), np.random.default_rng(0).random((600, 11))
    m = method.build(a, grid=(30, 20))
    found, info = spla.cg(a, a @ x[:, 0], M=m, rtol=1e-12)
    assert info == 0 and found == pytest.approx(x[:, 0], abs=1e-8)
    assert m @ x == pytest.approx(np.stack([m @ column for column in x.T], axis=1), rel=1e-4)
    assert isinstance(m, phif.Preconditioner) and m.name.startswith(type(method).__name__)


def test_a_factorization_has_the_determinant(laplacian):
    a = laplacian(30, 20)
    points = np.argwhere(np.ones((20, 30)))
    m = phif.Phif(tolerance=1e-10, leaf=4, scaling="Diagonal").build(a, coordinates=points)
    assert m.log_determinant == pytest.approx(np.linalg.slogdet(a.toarray())[1], rel=1e-9)
    assert m.bytes > 0 and phif.Amg().build(a).log_determinant is None


def test_any_storage_is_read_and_left_alone():
    dense = np.array([[4, -1, 0], [-1, 4, -2], [0, -2, 5]])
    data, columns = [-1.0, 1, 3, -2, 4, -1, 5, -2], [1, 0, 0, 2, 1, 0, 2, 1]
    repeated = sp.csr_array((data, columns, [0, 3, 6, 8]))
    forms = [sp.csc_matrix, sp.coo_array, sp.lil_array, sp.dia_array, sp.dok_array, np.array]
    for a in [repeated, dense.tolist(), *(form(dense) for form in forms)]:
        assert phif.solve(a, [2, 1, 11]).x == pytest.approx([1, 2, 3])
    assert list(repeated.indices) == columns


def test_solve_takes_columns_and_any_matrix_that_is_not_singular(laplacian):
    a, x = laplacian(12, 12), np.random.default_rng(1).random((144, 3))
    for matrix in a, -a, a - 3.1 * sp.eye_array(144), a + sp.eye_array(144, k=1) / 2:
        outcome = phif.solve(matrix, matrix @ x)
        assert outcome.status == "converged" and outcome.x == pytest.approx(x, abs=1e-6)
    assert phif.solve(a, a @ x[:, :1], phif.Amg().build(a)).x == pytest.approx(x[:, :1])
    loose, tight = (phif.solve(a, a @ x, phif.Diagonal(), t) for t in (1e-3, 1e-12))
    assert loose.iterations < tight.iterations and tight.residual <= 1e-12


def test_a_failure_gives_no_numbers(laplacian):
    outcome = phif.solve(laplacian(9, 9) - 3 * sp.eye_array(81), np.ones(81), phif.Cholesky())
    assert outcome.status == "not_positive_definite" and np.isnan(outcome.x).all()
    assert "Minres" in outcome.message


def test_bad_input_names_its_cause(laplacian):
    a, b = laplacian(3, 3), np.ones(9)
    for call, words in [
        (lambda: phif.solve(a, b[1:]), "shape"),
        (lambda: phif.solve(a, b * np.inf), "finite"),
        (lambda: phif.solve(a * 1j, b), "complex"),
        (lambda: phif.solve(a, b, tolerance=0), "out of range"),
        (lambda: phif.solve(a, b, phif.Amg), "is a class"),
        (lambda: phif.solve(a, b, "Amg"), "cannot be"),
        (lambda: phif.solve(a, b, lambda a: None), "returned None"),
        (lambda: phif.solve(a, b, lambda a: lambda r: r[1:]), "8 values for 9"),
        (lambda: phif.Amg().build(a[1:]), "square"),
        (lambda: phif.Amg().build(a * np.nan), "finite"),
        (lambda: phif.Amg().build(a, grid=(4, 2)), "does not hold"),
        (lambda: phif.Amg().build(a, coordinates=np.ones((8, 2))), "coordinates"),
        (lambda: phif.Phif(leaf=-1).build(a), "`leaf`"),
        (lambda: phif.OrthoPhif(order="Third").build(a), "`Second`"),
        (lambda: phif.Diagonal().build(a) @ (b * 1j), "complex"),
    ]:
        with pytest.raises(phif.Error, match=words):
            call()
