from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import literal
import thzflow
from support import CASES, SMALL, block, db, front_end, items, link, observe
from thzflow import Estimate, InputWarning
from thzflow.phy import SPEED_OF_LIGHT, LinearArray, complex_normal, path_bound
from thzflow.radio.released import as_one_transmitter

pytestmark = pytest.mark.filterwarnings("error:.*the bound")

ONE_PATH = {"channel.clusters": 0, "channel.absorption": False}
OFDM = {"link.scheme": "ofdm", "channel.max_delay": "50 ps"}
NEAR = {"channel.wavefront": "spherical", "channel.distance": "2 cm"}
PANEL = {"rows": 2, "columns": 3}


@pytest.fixture(scope="module")
def frame():
    return items(front_end(SMALL), "fft", "channel.truth", "tx.bits")


def models(observation, sent, data_aided):
    if data_aided:
        return [literal.full_model(observation, k, sent.symbols) for k in range(8)]
    return [literal.pilot_model(observation, k) for k in range(8)]


@pytest.mark.filterwarnings("ignore:.*over 0 dB")
@pytest.mark.parametrize("data_aided", [False, True])
@pytest.mark.parametrize("atoms", [5, 96])
def test_the_learned_bound_is_the_papers(frame, data_aided, atoms):
    observation, truth, sent = frame
    gamma = np.random.default_rng(0).exponential(size=(8, 96)) * (np.arange(96) * 7 % 96 < atoms)
    gamma = gamma.reshape(8, 8, 12)
    expected = sum(
        literal.bcrlb(model, literal.dictionary(observation, k), gamma[k].ravel("F") + 1e-14)
        for k, model in enumerate(models(observation, sent, data_aided))
    )
    meter = block("bcrlb", prior="learned", data_aided=data_aided)
    found = meter.process(observation, truth, Estimate(truth.channel, gamma), sent)
    assert found.value * np.sum(abs(truth.channel) ** 2) == pytest.approx(expected)


@pytest.mark.parametrize("data_aided", [False, True])
def test_the_oracle_bound_is_literal_and_is_reached_by_who_knows_the_prior(frame, data_aided):
    (observation, truth, sent), rng = frame, np.random.default_rng(0)
    expected = measured = 0
    for k, model in enumerate(models(observation, sent, data_aided)):
        basis, gamma = (
            literal.path_basis(observation, truth.paths, k),
            abs(truth.paths.gains[k]) ** 2,
        )
        expected += literal.bcrlb(model, basis, gamma)
        _, phi, noise = model
        gains = np.sqrt(gamma)[:, None] * complex_normal(rng, (4, 2000))
        y = phi @ basis @ gains + np.linalg.cholesky(noise) @ complex_normal(rng, (len(phi), 2000))
        mean, _ = literal.e_step(y, phi @ basis, noise, gamma)
        measured += np.sum(abs(basis @ (mean - gains)) ** 2) / 2000
    found = block("bcrlb", data_aided=data_aided).process(observation, truth, None, sent)
    error = found.value * np.sum(abs(truth.channel) ** 2)
    assert error == pytest.approx(expected)
    assert error == pytest.approx(measured, rel=0.03)


def cramer_rao(observation, slopes):
    """Tr(J F⁻¹ Jᴴ) for the derivatives J of vec(H[k]), (K, N_R·N_T, parameters)."""
    fisher = 0
    for k, (_, phi, noise) in enumerate(models(observation, None, False)):
        fisher += 2 * ((phi @ slopes[k]).conj().T @ np.linalg.solve(noise, phi @ slopes[k])).real
    return np.einsum("kia,ab,kib->", slopes, np.linalg.inv(fisher), slopes.conj()).real


def test_the_path_bound_is_that_of_finite_differences():
    mirrors = {"channel.materials": "glass", "channel.clusters": 1, "channel.snr_db": 30}
    observation, truth = observe(SMALL | mirrors)
    paths = truth.paths

    def pulse(delays):
        return np.fft.fft(literal.raised_cosine(np.arange(8)[:, None] - delays, 0.8), axis=0)

    def channel(theta):
        moved = replace(paths, cos_rx=theta[0], cos_tx=theta[1])
        gains = paths.gains / pulse(paths.delays) * pulse(theta[2]) * (theta[3] + 1j * theta[4])
        return np.array([literal.path_basis(observation, moved, k) @ gains[k] for k in range(8)])

    theta = np.array([paths.cos_rx, paths.cos_tx, paths.delays, [1, 1], [0, 0]])
    steps = 1e-6 * np.eye(10).reshape(10, 5, 2)
    slopes = np.stack([(channel(theta + h) - channel(theta - h)) / 2e-6 for h in steps], axis=2)
    expected = cramer_rao(observation, slopes)
    found = block("path_crb").process(observation, truth).value
    assert found * np.sum(abs(truth.channel) ** 2) == pytest.approx(expected, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*past the guard")
@pytest.mark.parametrize(("spread", "snr_db"), [(0, 10), (0.001, -5), (0.003, 10)])
def test_the_path_bound_holds_on_tight_clusters(spread, snr_db):
    tight = {"rays": 10, "angle_spread": spread, "materials": "glass", "snr_db": snr_db}
    settings = {f"channel.{key}": value for key, value in tight.items()}
    metrics = link(settings | {"link.carrier": "300 GHz"}, "gridless").run(8).metrics
    assert 0 < metrics["gridless_nmse"].db - metrics["bound"].db < 7


def test_a_run_names_who_passes_a_bound(cli):
    words = ["--set", "bound.type=bcrlb", "--frames", 3]
    assert (
        "'bound' is no bound for blind_nmse, gridless_nmse."
        in cli("run", "gridless", *words).stdout
    )


def metered(settings, hardware=None, **meters):
    """A small link with these blocks, each wired to the observation and to the truth."""
    graph = thzflow.Flowgraph()
    guard = "cyclic_prefix" if settings.get("link.scheme") == "ofdm" else "zero_pad"
    graph.add("tx", "transmitter").add("pad", guard).add("channel", "thz_channel")
    graph.add("combiner", "combiner").add("fft", "fft")
    chain = ["tx", "pad", "channel", "combiner", "fft"]
    if hardware:
        graph.add("hardware", hardware)
        chain.insert(2 if hardware == "antenna_errors" else 4, "hardware")
    graph.connect(" -> ".join(chain))
    for name, kind in meters.items():
        graph.add(name, kind).connect(
            f"{'channel' if kind == 'digital_limit' else 'fft'} -> {name}"
        )
        if kind != "gridless":
            graph.connect(f"channel.truth -> {name}.truth")
        if kind in ("genie", "gridless"):
            graph.add(f"{name}_nmse", "nmse")
            graph.connect(f"{name} -> {name}_nmse", f"channel.truth -> {name}_nmse.truth")
    for key, value in (SMALL | settings).items():
        graph.set(key, value)
    return graph


def test_the_oracle_bound_on_a_comb_is_under_the_genie():
    metrics = thzflow.load(CASES / "comb_bound.yaml").run(4).metrics
    assert 0 < metrics["nmse"].db - metrics["bound"].db < 4


@pytest.mark.parametrize("gaps", [{"link.pilot_spacing": 2}, {"link.empty_bins": 2}])
def test_the_bayesian_bounds_are_literal_in_the_bins_with_pilots(gaps):
    observation, truth = items(metered(OFDM | gaps), "fft", "channel.truth")
    gamma = np.random.default_rng(0).exponential(size=(8, 8, 12)) / 8
    oracle = learned = 0
    for k in np.flatnonzero(abs(observation.pilots).sum((0, 2)) > 1):
        model = literal.pilot_model(observation, k)
        basis = literal.path_basis(observation, truth.paths, k)
        oracle += literal.bcrlb(model, basis, abs(truth.paths.gains[k]) ** 2)
        learned += literal.bcrlb(model, literal.dictionary(observation, k), gamma[k].ravel("F"))
    energy = np.sum(abs(truth.channel) ** 2)
    assert block("bcrlb").process(observation, truth).value == pytest.approx(oracle / energy)
    found = block("bcrlb", prior="learned").process(
        observation, truth, Estimate(truth.channel, gamma)
    )
    assert found.value == pytest.approx(learned / energy)


def test_data_never_raises_the_oracle_bound_on_a_comb():
    graph = metered(OFDM | {"link.pilot_spacing": 2, "link.data_blocks": 1})
    observation, truth, sent = items(graph, "fft", "channel.truth", "tx.bits")
    aided = block("bcrlb", data_aided=True).process(observation, truth, None, sent)
    assert aided.value < block("bcrlb").process(observation, truth).value


def test_a_learned_bound_over_0_db_says_that_it_is_none(frame):
    observation, truth, _ = frame
    vague = Estimate(truth.channel, np.full((8, 8, 12), 1e3))
    with pytest.warns(InputWarning, match="so it is no bound"):
        block("bcrlb", prior="learned").process(observation, truth, vague)


@pytest.mark.parametrize(
    ("wavefront", "distance", "parameters"),
    [("plane", "1 km", 4), ("spherical", "3 m", 5), ("spherical", "100 km", 4)],
)
def test_each_parameter_of_one_path_costs_half_the_noise(wavefront, distance, parameters):
    """In 512 measurements at 10 dB. A wave too flat to tell from a plane one costs no more."""
    sizes = {"rx_antennas": 256, "tx_antennas": 1, "rx_rf_chains": 4, "tx_rf_chains": 1}
    sizes |= {"subcarriers": 4, "taps": 1, "pilot_blocks": 32, "data_blocks": 0}
    settings = {f"link.{key}": value for key, value in sizes.items()} | ONE_PATH
    settings |= {"channel.wavefront": wavefront, "channel.distance": distance}
    settings |= {"channel.aoa_azimuth": "3 deg", "link.bandwidth": "1 GHz"}
    found = metered(settings, bound="path_crb").run(20).metrics["bound"]
    assert found.db == pytest.approx(db(parameters / 2 / (512 * 10)), abs=0.2)


def direct_path(observation, truth, path, numbers):
    """(K, N_R, N_T of one user), from the places in space of two upright arrays."""
    rx_azimuth, rx_zenith, tx_azimuth, tx_zenith, distance, delay, real, imaginary = numbers

    def placed(array, azimuth, zenith, facing):
        """Turned about z and then about y, so that this direction lies along ±x."""
        turns = Rotation.from_euler("zy", [-azimuth, np.pi / 2 - zenith])
        return turns.apply(np.array(array.positions)) * [facing, facing, 1]

    def pulse(delay):
        return np.fft.fft(literal.raised_cosine(np.arange(8) - delay, 0.8))

    rx = placed(observation.rx_array, rx_azimuth, rx_zenith, -1) + np.array([distance, 0, 0])
    tx = placed(observation.tx_array.of_one_user, tx_azimuth, tx_zenith, 1)
    lengths = np.linalg.norm(rx[:, None] - tx, axis=2)
    way = lengths - distance
    if isinstance(observation.rx_array, LinearArray):  # A line counts from its first antenna.
        way = way - (rx[0, 0] - distance)
    if isinstance(observation.tx_array.of_one_user, LinearArray):
        way = way + tx[0, 0]
    paths = truth.paths
    exponent = -2j * np.pi * observation.frequencies_hz[:, None, None] * way / SPEED_OF_LIGHT
    exponent -= paths.absorption_per_m[:, None, None] * (lengths - distance) / 2
    gains = paths.gains[:, path] * pulse(delay) / pulse(paths.delays[path])
    wave = np.exp(exponent) * distance / lengths / np.sqrt(lengths.size)
    return (real + 1j * imaginary) * gains[:, None, None] * wave


@pytest.mark.parametrize(
    ("settings", "known"),
    [
        ({}, [1, 3]),
        ({"link.rx_geometry": PANEL, "link.tx_geometry": PANEL}, []),
        ({"link.rx_geometry": PANEL, "link.users": 2}, [3]),
    ],
)
def test_the_bound_of_a_spherical_direct_path_is_that_of_finite_differences(settings, known):
    """A line cannot tell a zenith, so that is `known`."""
    scene = NEAR | {"channel.clusters": 0, "channel.snr_db": 40}
    observation, truth = observe(SMALL | scene | settings)
    paths, users = truth.paths, observation.users
    slopes = []
    for user in range(users):
        rx, tx = paths.arrivals[[user]], paths.departures[[user]]
        place = [rx.azimuth, rx.zenith, tx.azimuth, tx.zenith, rx.distance]
        numbers = np.r_[np.ravel(place), paths.delays[user], 1, 0]
        own = np.split(truth.channel, users, 2)[user]
        assert np.allclose(direct_path(observation, truth, user, numbers), own)
        for step in 1e-6 * np.delete(np.eye(8), known, 0):
            after = direct_path(observation, truth, user, numbers + step)
            before = direct_path(observation, truth, user, numbers - step)
            slope = np.kron(np.eye(users)[user], (after - before) / 2e-6)
            slopes.append(slope.swapaxes(1, 2).reshape(8, -1))
    slopes = np.stack(slopes, axis=2)
    expected = cramer_rao(observation, slopes)
    found = block("path_crb").process(observation, truth).value
    assert found * np.sum(abs(truth.channel) ** 2) == pytest.approx(expected, rel=1e-4)


def test_a_direct_path_and_scattered_ones_overlap_as_their_matrices_do():
    """Pilots that sound every entry alike make the bound half the noise for each parameter."""
    scene = {"channel.clusters": 2, "channel.materials": "glass", "channel.snr_db": 80}
    observation, truth = observe(SMALL | NEAR | scene)
    sounding = replace(
        observation,
        pilots=np.ones((6, 8, 1)),
        precoders=np.eye(6)[:, :, None],
        combiners=np.tile(np.eye(4), (6, 1, 1)),
        received=np.zeros((6, 8, 4)),
    )
    parameters = 6 + 2 * 7
    expected = parameters / 2 * observation.noise_variance
    assert path_bound(sounding.sensing(), truth.paths) == pytest.approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*residual")
@pytest.mark.parametrize(
    "settings", [{"link.pilot_blocks": 1, "link.rf_chains": 1}, {"channel.snr_db": -40}]
)
def test_pilots_that_cannot_locate_the_paths_give_a_bound_under_0_db_and_a_warning(settings):
    graph = metered(settings, gridless="gridless", bound="path_crb", oracle="bcrlb")
    with pytest.warns(InputWarning, match="the bound is over -10 dB"):
        metrics = graph.run(6).metrics
    assert -10 < metrics["bound"].db <= min(0, metrics["gridless_nmse"].db)
    assert metrics["oracle"].db <= 0


@pytest.mark.filterwarnings("ignore:.*(residual|scattered|comb)")
@pytest.mark.parametrize(
    "settings",
    [
        OFDM | {"link.pilot_spacing": 2},
        OFDM | {"link.empty_bins": 2, "link.users": 2},
        {"link.tx_connection": "subarray", "link.rx_connection": "subarray", "link.streams": 2},
        NEAR | {"link.rx_geometry": PANEL, "link.users": 2},
    ],
)
def test_nothing_passes_its_bound(settings):
    bounds = {"oracle": "bcrlb", "bound": "path_crb", "limit": "digital_limit"}
    bound_by_them = {"genie": "genie", "gridless": "gridless", "rate": "spectral_efficiency"}
    graph = metered(settings | {"link.pilot_blocks": 16}, **bounds, **bound_by_them)
    metrics = graph.run(5).metrics
    assert metrics["oracle"].value < metrics["genie_nmse"].value
    assert metrics["bound"].value < metrics["gridless_nmse"].value
    assert metrics["rate"].value < metrics["limit"].value


@pytest.mark.filterwarnings("ignore:.*past the guard")
@pytest.mark.parametrize("kind", ["bcrlb", "path_crb"])
@pytest.mark.parametrize(
    ("hardware", "settings", "message"),
    [
        ("phase_noise", {"hardware.linewidth": "300 MHz"}, "the pilots carry more"),
        ("adc", {"hardware.bits": 2}, "distortion for Gaussian noise"),
        ("antenna_errors", {"hardware.gain_db": 3}, "the sum of its paths"),
        (None, {"channel.model": "waveform", "channel.snr_db": 30}, "the sum of its paths"),
        (None, {"channel.snr_db": 150}, "more noise than the pilots carry"),
    ],
)
def test_a_bound_says_where_its_model_does_not_hold(kind, hardware, settings, message):
    with pytest.warns(InputWarning) as caught:
        metered(settings, hardware, bound=kind).run(3)
    assert any(message in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("hardware", "settings"),
    [("adc", {"hardware.bits": 8}), ("phase_noise", {}), ("antenna_errors", {"hardware.phase": 0})],
)
def test_good_hardware_leaves_the_bound_as_it_is(hardware, settings):
    found = metered(settings, hardware, bound="path_crb").run(3).metrics["bound"]
    ideal = metered({}, bound="path_crb").run(3).metrics["bound"]
    assert found.db == pytest.approx(ideal.db, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "share"),
    [({}, 1), (OFDM | {"link.pilot_spacing": 2}, 1), (OFDM | {"link.empty_bins": 2}, 1 / 2)],
)
def test_on_a_flat_link_of_two_antennas_the_limit_is_shannons_in_the_used_bins(settings, share):
    lone = {"link.tx_antennas": 1, "link.rx_antennas": 1, "link.rf_chains": 1}
    flat = ONE_PATH | {"link.bandwidth": "1 MHz", "channel.timing": "aligned"}
    graph = metered(lone | flat | settings, rate="spectral_efficiency", limit="digital_limit")
    metrics = graph.run(1).metrics
    assert metrics["limit"].value == pytest.approx(share * np.log2(1 + 10), rel=1e-4)
    assert metrics["rate"].value == pytest.approx(metrics["limit"].value)


def test_the_limit_has_the_power_that_each_user_sends():
    settings = SMALL | {"link.users": 2}
    graph = metered(settings | ONE_PATH)
    frame, truth = items(graph, "channel", "channel.truth")
    meter = block("digital_limit")
    meter.link = as_one_transmitter(
        thzflow.Link(**{key[5:]: value for key, value in settings.items()})
    )
    louder = replace(frame.framing, baseband=frame.framing.baseband * [1, 3])
    parts = meter.process(replace(frame, framing=louder), truth).parts
    for user, sent in enumerate([2, 2 * 9]):
        gains = np.sum(abs(np.split(truth.channel, 2, 2)[user]) ** 2, (1, 2))
        expected = np.log2(1 + gains * sent / frame.noise_variance).mean()
        assert parts[f"user{user}"].value == pytest.approx(expected)


def test_the_rate_says_that_it_stops_at_100_db():
    with pytest.warns(InputWarning, match="received SNR of 100 dB"):
        metered({"channel.snr_db": 150}, rate="spectral_efficiency").run(1)
