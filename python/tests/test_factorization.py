"""What only a factorization gives, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import phif


@pytest.mark.parametrize("method", [phif.Cholesky(), phif.Phif(), phif.OrthoPhif()], ids=repr)
def test_the_diagonal_of_the_inverse(laplacian, method):
    a = laplacian(30, 20)
    found = method.build(a, grid=(30, 20), accurate=True).inverse_diagonal()
    assert found == pytest.approx(np.linalg.inv(a.toarray()).diagonal(), rel=1e-4)
    with pytest.raises(phif.Error, match="diagonal of its inverse"):
        phif.Amg().build(a).inverse_diagonal()


def test_an_indefinite_matrix(laplacian):
    a, b = laplacian(30, 20) - 0.7 * sp.eye_array(600), np.ones(600)
    method, exact = phif.Phif(definite=False), np.linalg.solve(a.toarray(), b)
    x, info = spla.gmres(a, b, M=method.build(a, grid=(30, 20)), rtol=1e-11, restart=5, maxiter=2)
    assert info == 0 and x == pytest.approx(exact, abs=1e-7)
    assert phif.solve(a, b, preconditioner=method).x == pytest.approx(exact, abs=1e-7)


def test_readings_in_each_form_give_the_dense_posterior(tmp_path):
    rows = np.array([[0.5, 1.5, 2.0], [3.5, 2.5, -1.0]])
    np.savetxt(tmp_path / "readings.csv", rows, delimiter=",")
    grid = {"cells": (5, 4), "spacing": (1, 1), "scheme": "FiniteVolume", "b": 1}
    precision, pull = phif.Problem(**grid).assemble()[0].toarray(), np.zeros(20)
    precision[[5, 13], [5, 13]] += 100
    pull[[5, 13]] = 100 * rows[:, 2]
    covariance = np.linalg.inv(precision)
    for readings in rows, [((0.5, 1.5), 2), ((3.5, 2.5), -1)], tmp_path / "readings.csv":
        task = phif.Gaussian(samples=0, observations=readings, noise=0.1)
        fields = phif.Problem(**grid, task=task).run().fields
        assert fields["u"].ravel() == pytest.approx(covariance @ pull)
        assert fields["variance"].ravel() == pytest.approx(covariance.diagonal())


def test_resistances_in_a_broken_wire():
    task = phif.Resistance([(0.5, 0.5), (2.5, 0.5), (5.5, 0.5)])
    wire = np.array([[2, 2, 2, 0, 1, 1]])
    report = phif.Problem(a=wire, spacing=(1, 1), scheme="FiniteVolume", task=task).run()
    assert report.resistance[0] == pytest.approx([0, 1, np.inf])
    assert report.fields["current"][0, 1] == pytest.approx(1)
