import json
import zipfile
from dataclasses import fields, replace
from functools import partial
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io import loadmat, savemat

from support import CAPTURE, CASES, SMALL, block, front_end, link, observe, relative_error
from thzflow import (
    CaptureReader,
    CaptureWriter,
    DataBlocks,
    Flowgraph,
    InputError,
    Observation,
    Truth,
)
from thzflow.radio.captures import mat5
from thzflow.radio.captures.axes import AXES
from thzflow.radio.captures.keys import arrays_of
from thzflow.radio.captures.true_paths import TRUE_PATHS

FIELDS = ("received", "pilots", "precoders", "combiners", "noise_variance", "frequencies_hz")


def first_frame(path):
    with CaptureReader(path) as reader:
        return reader[0]


@pytest.fixture
def arrays():
    observation, truth = observe(SMALL)
    return {key: getattr(observation, key) for key in (*FIELDS, "carrier_hz")} | {
        "channel": truth.channel
    }


@pytest.mark.parametrize("estimator", ["gridless", "somp"])
def test_the_mat_capture_gives_the_npz_result_in_either_bin_order(cli, estimator):
    stored = {
        k: v for k, v in loadmat(CAPTURE.with_suffix(".mat")).items() if not k.startswith("__")
    }
    for key, axis in (("received", 1), ("pilots", 1), ("frequencies_hz", 1), ("channel", 0)):
        stored[key] = np.fft.fftshift(stored[key], axis)
    savemat("ascending.mat", stored)
    results = [
        json.loads(cli("estimate", file, "--estimator", estimator, "--json").stdout)["nmse_db"]
        for file in (CAPTURE, CAPTURE.with_suffix(".mat"), "ascending.mat")
    ]
    assert results == pytest.approx([results[0]] * 3, abs=1e-6)


def as_matlab_keeps_it(value):
    """Single precision, at least two axes, no trailing ones, and vectors as columns."""
    value = np.asarray(value)
    value = value.astype(np.complex64 if np.iscomplexobj(value) else np.float32)
    value = value.reshape(-1, 1) if value.ndim < 2 else value
    while value.ndim > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    return value


def save_v73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, value in arrays.items():
            parts = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            file[key] = parts if np.iscomplexobj(value) else value.T


@pytest.mark.parametrize("save", [savemat, partial(savemat, do_compression=True), save_v73])
@pytest.mark.parametrize("frames", [1, 3])
@pytest.mark.parametrize(
    "sizes", [{}, {"link.rf_chains": 1}, {"link.rf_chains": 1, "link.tx_antennas": 1}]
)
def test_what_matlab_does_to_arrays(tmp_path, save, frames, sizes):
    observations, truths = (each[:frames] for each in observe(SMALL | sizes, frames=3))
    with CaptureWriter(tmp_path / "a.npz") as writer:
        for pair in zip(observations, truths, strict=True):
            writer.add(*pair)
    with np.load(tmp_path / "a.npz") as file:
        save(tmp_path / "a.mat", {key: as_matlab_keeps_it(value) for key, value in file.items()})
    with CaptureReader(tmp_path / "a.mat") as reader:
        assert len(reader) == frames
        found, truth = reader[-1]
    for key in FIELDS:
        assert np.shape(getattr(found, key)) == np.shape(getattr(observations[-1], key))
        assert relative_error(getattr(found, key), getattr(observations[-1], key)) < 1e-6
    assert relative_error(found.data.precoders, observations[-1].data.precoders) < 1e-6
    assert relative_error(truth.channel, truths[-1].channel) < 1e-6


@pytest.mark.parametrize(("name", "hdf5"), [("a.npz", False), ("a.mat", False), ("a.mat", True)])
@pytest.mark.parametrize("estimator", ["da_bl", "genie"])
def test_a_training_set_replays_through_any_estimator(tmp_path, name, hdf5, estimator):
    recorder = front_end(SMALL).add("sink", "capture_sink", file=tmp_path / name, hdf5=hdf5)
    recorder.connect("fft -> sink", "channel.truth -> sink.truth").run(3)
    replay = Flowgraph().add("channel", "capture_source", file=tmp_path / name)
    replay.add("estimator", estimator).add("nmse", "nmse")
    replay.connect("channel -> estimator -> nmse", "channel.truth -> nmse.truth")
    live = link(SMALL | {"estimator.type": estimator})
    for graph in (replay, live) * (estimator == "genie"):
        graph.connect("channel.truth -> estimator.truth")
    found = replay.run().metrics["nmse"]
    assert (found.frames, found.value) == (
        3,
        pytest.approx(live.run(3).metrics["nmse"].value, rel=1e-4),
    )
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_files_from_matlab_itself_read_as_in_scipy():
    """SciPy ships files that many MATLAB versions wrote, in both byte orders."""
    files = list(
        (Path(scipy.io.matlab.__file__).parent / "tests/data").glob("test*_[67].[15]*.mat")
    )
    if not files:
        pytest.skip("this SciPy has no test data")
    compared = 0
    for path in files:
        with path.open("rb") as file:
            for name, _, read in mat5.variables(file):
                if (values := read()).dtype.kind != "U":
                    assert np.array_equal(values, loadmat(path)[name])
                    compared += 1
    assert compared > 10


def test_frames_may_share_their_beams(tmp_path, arrays):
    np.savez(
        tmp_path / "a.npz",
        **arrays | {"received": np.array([0 * arrays["received"], arrays["received"]])},
    )
    with CaptureReader(tmp_path / "a.npz") as reader:
        assert [block("ls").estimate(o).channel.any() for o, _ in reader] == [False, True]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a: a.pop("pilots"), "'pilots' is missing"),
        (lambda a: a.update(channel=a["channel"].swapaxes(1, 2)), r"Save it as \(K, N_R, N_T\)"),
        (lambda a: a.update(received=a["received"] * np.nan), "NaN"),
        (lambda a: a.update(noise_variance=-10), "not in dB"),
        (lambda a: a.update(carrier_hz=300), "in hertz"),
        (lambda a: a.update(carrier_hz="300 GHz"), "not numeric"),
        (lambda a: a.update(pilots=a["pilots"].astype(object)), "pickled"),
    ],
)
def test_a_faulty_capture_gets_its_cause(tmp_path, arrays, change, words):
    change(arrays)
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=f"a.npz: .*{words}"):
        first_frame(tmp_path / "a.npz")


def test_other_keys_are_never_opened(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", **arrays, notes=np.array({"any": "object"}))
    assert first_frame(tmp_path / "a.npz")[0].channel_shape == (8, 4, 6)


def test_a_huge_array_is_refused_from_its_header(cli, arrays):
    del arrays["received"]
    np.savez("a.npz", **arrays)
    with zipfile.ZipFile("a.npz", "a") as archive, archive.open("received.npy", "w") as member:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**12, 8, 2)}
        np.lib.format.write_array_header_1_0(member, header)
    assert "GB of memory" in cli("estimate", "a.npz", "--estimator", "ls", status=2).stderr


@pytest.mark.parametrize("name", ["in_struct.mat", "octave_hdf5.mat"])
def test_a_struct_and_octaves_hdf5(cli, name):
    found = cli("estimate", CASES / "captures" / name, "--estimator", "gridless", "--json")
    assert json.loads(found.stdout)["nmse_db"] == pytest.approx(-23.5, abs=0.1)


def test_octaves_text_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "a.mat").write_text("# Created by Octave 8.4.0\n# name: received\n")
    with pytest.raises(InputError, match=r"Octave.*save -v7"):
        first_frame(tmp_path / "a.mat")


def test_thousands_of_true_angles_explain_the_channel(tmp_path, arrays):
    cosines = np.random.default_rng(0).uniform(-1, 1, (2, 5000))
    np.savez(tmp_path / "a.npz", **arrays, true_cos_rx=cosines[0], true_cos_tx=cosines[1])
    seen, truth = first_frame(tmp_path / "a.npz")
    again = truth.paths.channel(seen.rx_array, seen.tx_array, seen.frequencies_hz)
    assert relative_error(again, arrays["channel"]) < 1e-3


def random_frame(rng, blocks, bins, chains, rx, tx):
    def draw(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    data = DataBlocks(
        received=draw(blocks, bins, chains),
        precoders=draw(blocks, tx, chains),
        combiners=draw(blocks, rx, chains),
        block_symbols=bins,
        modulation="qpsk",
        used_bins=np.ones(bins, bool),
        prefix=0,
    )
    observation = Observation(
        received=draw(blocks, bins, chains),
        pilots=draw(blocks, bins, chains),
        precoders=draw(blocks, tx, chains),
        combiners=draw(blocks, rx, chains),
        noise_variance=rng.random(),
        frequencies_hz=3e11 + 1e9 * rng.random(bins),
        carrier_hz=3e11,
        data=data,
        rx_positions_m=rng.random((rx, 3)),
    )
    return observation, Truth(draw(bins, rx, tx))


@pytest.mark.parametrize("form", ["npz", "mat", "v7.3", "saved again by MATLAB"])
@pytest.mark.parametrize("frames", [1, 2, 7])
def test_any_axis_may_have_the_length_1(tmp_path, form, frames):
    rng = np.random.default_rng(0)
    path = tmp_path / ("a.mat" if form in ("mat", "v7.3") else "a.npz")
    for sizes in product((1, 3), (1, 2), (1, 4), (1, 5), (1, 6)):
        written = [random_frame(rng, *sizes) for _ in range(frames)]
        with CaptureWriter(path, hdf5=form == "v7.3") as writer:
            for observation, truth in written:
                writer.add(replace(observation, rx_positions_m=written[0][0].rx_positions_m), truth)
        if "MATLAB" in form:
            with np.load(path) as file:
                arrays = {key: as_matlab_keeps_it(value) for key, value in file.items()}
            savemat(path, arrays, appendmat=False)
        with CaptureReader(path) as reader:
            assert len(reader) == frames
            found, truth = reader[-1]
        expected, true = written[-1]
        pairs = [(getattr(found, key), getattr(expected, key)) for key in FIELDS]
        for key in ("received", "precoders", "combiners", "used_bins"):
            pairs.append((getattr(found.data, key), getattr(expected.data, key)))
        for value, wanted in [*pairs, (truth.channel, true.channel)]:
            assert np.shape(value) == np.shape(wanted), sizes
            assert np.allclose(value, wanted, rtol=1e-6), sizes


def test_a_column_of_as_many_bins_as_frames_holds_for_all_frames(tmp_path, arrays):
    stacked = {"received": np.array([arrays["received"]] * 8)}
    column = {"frequencies_hz": arrays["frequencies_hz"][:, None]}
    np.savez(tmp_path / "a.npz", **arrays | stacked | column)
    with CaptureReader(tmp_path / "a.npz") as reader:
        assert np.array_equal(reader[5][0].frequencies_hz, arrays["frequencies_hz"])


def test_a_capture_of_one_subcarrier_is_estimated(cli):
    recorder = front_end(SMALL | {"link.subcarriers": 1, "link.taps": 1})
    recorder.add("sink", "capture_sink", file="a.npz")
    recorder.connect("fft -> sink", "channel.truth -> sink.truth").run(3)
    live = link(SMALL | {"link.subcarriers": 1, "link.taps": 1, "estimator.type": "ls"}).run(3)
    found = json.loads(cli("estimate", "a.npz", "--estimator", "ls", "--json").stdout)
    assert found["nmse_db"] == pytest.approx(10 * np.log10(live.metrics["nmse"].value))


def test_the_writer_has_a_key_for_each_key_that_the_reader_knows():
    observation, truth = observe(SMALL | {"link.users": 2, "link.rx_rf_chains": 3})
    anything = np.ones((1, 1, 1))
    optional = [field.name for field in fields(observation.data) if field.default is None]
    data = replace(observation.data, **dict.fromkeys(optional, anything))
    full = replace(observation, data=data, noise_colouring=anything, rolloff=0.5)
    stored = arrays_of(full, truth)
    assert {*stored, *TRUE_PATHS, "rx_positions_m", "tx_positions_m"} == set(AXES)
    assert len([key for key in stored if key.startswith("data_")]) == len(fields(data))
