"""Each fast solver against the plain one."""

import numpy as np
import pytest

from thzflow.phy.estimation import cholesky
from thzflow.phy.linalg import inverse_by_halves
from thzflow.phy.modem.equalise import equalise


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("pointers", [True, False])
def test_cholesky_with_and_without_lapacks_pointers(monkeypatch, pointers):
    if not pointers:
        monkeypatch.setattr(cholesky, "_takes_c_ints", lambda: False)
    columns, vector = noise(150, 100), noise(100)
    matrix = columns.conj().T @ columns
    assert cholesky.gram(columns) == pytest.approx(np.tril(matrix))
    factor = cholesky.Cholesky(cholesky.gram(columns))
    assert factor.solve(vector) == pytest.approx(np.linalg.solve(matrix, vector))
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert np.tril(factor.invert()) == pytest.approx(np.tril(np.linalg.inv(matrix)))


def test_an_inverse_by_halves():
    columns = noise(2, 60, 37)
    matrices = columns.conj().swapaxes(1, 2) @ columns
    assert inverse_by_halves(matrices) == pytest.approx(np.linalg.inv(matrices))


def test_pointers_to_routines_of_wider_integers_are_not_used(monkeypatch):
    real = cholesky._capsule

    def wide(name):
        return None, real(name)[1].replace(b"int *", b"npy_int64 *")

    monkeypatch.setattr(cholesky, "_capsule", wide)
    assert not cholesky._takes_c_ints.__wrapped__()


@pytest.mark.parametrize("streams", [1, 2])
def test_a_long_block_is_equalised_as_by_the_dense_mmse_filter(streams):
    bins, symbols, rows = 80, 73, 3
    channels, outputs = noise(1, bins, rows, streams), noise(1, bins, rows)
    dft = np.fft.fft(np.eye(bins), norm="ortho")[:, :symbols]
    dense = np.einsum("krs,kn->krns", channels[0], dft).reshape(bins * rows, -1)
    inverse = np.linalg.inv(dense.conj().T @ dense + np.eye(symbols * streams))
    gain = 1 - inverse.diagonal().real
    found, variance = equalise(outputs, channels, symbols)
    assert found.ravel() == pytest.approx(inverse @ dense.conj().T @ outputs.ravel() / gain)
    assert variance.ravel() == pytest.approx((1 - gain) / gain)
