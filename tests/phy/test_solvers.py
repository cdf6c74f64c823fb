"""Each fast solver against the plain one."""

import numpy as np
import pytest

from thzflow.phy.estimation import cholesky
from thzflow.phy.estimation.gridless.search.refine import bounded_step
from thzflow.phy.linalg import inverses, real_form, whiteners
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


@pytest.mark.parametrize("size", [5, 48])
@pytest.mark.parametrize("gap", [1, 1e-2, 1e-4])
def test_inverses_of_single_precision_products_of_columns_that_nearly_coincide(size, gap):
    columns = noise(4, size, 180).astype(np.complex64)
    columns[:, 1::2] = columns[:, :-1:2] + gap * columns[:, 1::2]
    matrices = columns.conj() @ columns.swapaxes(1, 2) + 1e-4 * np.eye(size)
    vector = matrices @ noise(4, size, 1)
    assert (
        np.abs(matrices @ (inverses(matrices) @ vector) - vector).max()
        < 1e-5 * np.abs(vector).max()
    )


def test_an_inverse_that_rounding_has_made_indefinite():
    values = np.append(np.ones(19), -1e-7)
    assert inverses(np.diag(values)[None])[0] == pytest.approx(np.diag(1 / values))


@pytest.mark.parametrize(("last", "rank"), [(1, 4), (1e-3, 4), (1e-6, 3), (0, 3)])
def test_whiteners_drop_only_outputs_that_carry_nothing_new(last, rank):
    combiners = noise(2, 9, 4)
    combiners[..., 3] = combiners[..., 0] + last * combiners[..., 3]
    white = combiners @ whiteners(combiners.conj().swapaxes(1, 2) @ combiners)
    sizes = np.linalg.svd(white, compute_uv=False)
    assert sizes == pytest.approx(np.tile(np.arange(4) < rank, (2, 1)) * 1.0, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_bounded_step_goes_downhill_and_is_newtons_where_that_is_short(seed):
    rng = np.random.default_rng(seed)
    slopes = rng.normal(size=(30, 6))
    slopes[:, 1] = slopes[:, 0] + 1e-3 * slopes[:, 1]  # Two paths that nearly coincide.
    hessian, gradient = slopes.T @ slopes, slopes.T @ rng.normal(size=30)
    step = bounded_step(hessian, gradient, limits := rng.uniform(0.05, 0.5, 6))
    assert (abs(step) <= limits * (1 + 1e-12)).all()
    assert 2 * step @ gradient - step @ hessian @ step > 0
    assert hessian @ bounded_step(hessian, gradient, 1e6 * limits) == pytest.approx(gradient)


def test_the_real_form_of_a_product():
    rows, matrices = noise(2, 3, 5), noise(2, 5, 4)
    assert (rows.view(float) @ real_form(matrices)).view(complex) == pytest.approx(rows @ matrices)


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
