import pytest
import scipy.sparse as sp


@pytest.fixture
def laplacian():
    def line(n):
        return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))

    return lambda nx, ny: sp.csr_array(sp.kronsum(line(nx), line(ny)))
