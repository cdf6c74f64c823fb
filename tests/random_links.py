"""Random links, for tests of how settings, channels, hardware and estimators work together.

A new setting or block gets a line here.
"""

import random
from dataclasses import dataclass, field

import thzflow
from support import ROOT

ROOM = ROOT / "flowgraphs" / "data" / "room_300ghz.csv"
ESTIMATORS = [
    {"type": "gridless"},
    {"type": "gridless", "use_pulse": False},
    {"type": "gridless", "data_aided": True},
    {"type": "gridless", "track_phase": True},
    {"type": "gridless", "calibrate": True},
    {"type": "ls"},
    {"type": "lmmse"},
    {"type": "omp"},
    {"type": "somp"},
    {"type": "focuss"},
    {"type": "lasso"},
    {"type": "pa_bl"},
    {"type": "group_bl"},
    {"type": "da_bl"},
    {"type": "cluster_bl"},
    {"type": "cluster_bl", "memory": True},
]
HARDWARE = {
    "tx": [
        {"type": "antenna_errors", "gain_db": 1},
        {"type": "phase_noise", "linewidth": "20 kHz"},
        {"type": "adc", "bits": 6},
    ],
    "antennas": [{"type": "adc", "bits": 3}, {"type": "carrier_offset", "offset": "50 kHz"}],
    "chains": [
        {"type": "adc", "bits": 2},
        {"type": "adc", "bits": 5, "gain_control": "block"},
        {"type": "phase_noise", "linewidth": "5 kHz"},
    ],
}
"""What may stand before the channel, before the combiner, and behind it."""


@dataclass
class RandomLink:
    link: dict
    channel: dict
    estimator: dict
    detector: dict
    hardware: dict = field(default_factory=dict)

    def graph(self):
        """The link with its estimator, `gridless`, `genie`, and every meter that applies."""
        graph = thzflow.Flowgraph(**self.link)

        def add(name, settings):
            settings = dict(settings)
            graph.add(name, settings.pop("type"), **settings)

        guard = "cyclic_prefix" if self.link.get("scheme") == "ofdm" else "zero_pad"
        way = {"tx": {"type": "transmitter"}}
        if self.link.get("sync_symbols"):
            way["preamble"] = {"type": "preamble"}
        way |= {"pad": {"type": guard}, "at_tx": self.hardware.get("tx"), "channel": self.channel}
        way |= {"at_antennas": self.hardware.get("antennas"), "combiner": {"type": "combiner"}}
        way |= {"at_chains": self.hardware.get("chains"), "fft": {"type": "fft"}}
        way = {name: settings for name, settings in way.items() if settings}
        for name, settings in way.items():
            add(name, settings)
        graph.connect(" -> ".join(way))

        add("estimator", self.estimator)
        graph.add("nmse", "nmse").add("papr", "papr")
        graph.connect("fft -> estimator -> nmse", "channel.truth -> nmse.truth", "pad -> papr")
        if self.estimator["type"] == "perfect":
            graph.connect("channel.truth -> estimator.truth")
        if self.link["data_beams"] == "steered":
            graph.add("designer", "beam_designer").add("feedback", "delay")
            graph.connect("estimator -> designer -> feedback -> tx.beams")
            graph.connect("feedback -> combiner.beams")
        if self.link["data_blocks"]:
            self._add_data_meters(graph)
        return graph

    def _add_data_meters(self, graph):
        graph.add("detector", "detector", **self.detector).add("ber", "ber").add("evm", "evm")
        graph.connect("fft -> detector -> evm", "estimator -> detector.estimate")
        graph.connect("tx.bits -> ber.sent", "tx.bits -> evm.sent")
        if self.link.get("code"):
            graph.add("decoder", "decoder").add("throughput", "throughput")
            graph.connect("detector -> decoder -> ber", "decoder -> throughput")
            graph.connect("tx.bits -> throughput.sent")
        else:
            graph.connect("detector -> ber")
        graph.add("rate", "spectral_efficiency").add("limit", "digital_limit")
        graph.connect("fft -> rate", "channel -> limit")
        graph.connect("channel.truth -> rate.truth", "channel.truth -> limit.truth")


def random_link(seed):
    rng = random.Random(seed)
    link = _link(rng)
    estimators = ESTIMATORS
    if link.get("delay_lines"):
        estimators = ESTIMATORS[:2]
    return RandomLink(
        link=link,
        channel=_channel(rng, link),
        estimator=rng.choice(estimators),
        detector={"method": rng.choice(["lmmse", "zf"]), "robust": rng.random() < 0.3},
        hardware={place: rng.choice(own) for place, own in HARDWARE.items() if rng.random() < 0.15},
    )


def _link(rng):
    bins = rng.choice([1, 2, 4, 7, 8, 15, 16])
    link = {
        "carrier": rng.choice(["140 GHz", "300 GHz", "300 GHz", "1 THz"]),
        "bandwidth": rng.choice(["1 GHz", "20 GHz", "20 GHz", "60 GHz"]),
        "subcarriers": bins,
        "taps": rng.randint(1, (bins + 1) // 2),
        "pilot_blocks": rng.choice([1, 3, 8, 16, 24]),
        "data_blocks": rng.choice([0, 1, 6, 12]),
        "modulation": rng.choice(["bpsk", "qpsk", "8psk", "16qam", "64qam"]),
        "data_beams": rng.choice(["hopping", "hopping", "fixed", "steered"]),
        "phase_bits": rng.choice([1, 2, 4, 8]),
        "rolloff": rng.choice([0, 0.25, 0.8, 1]),
        **_end(rng, "tx"),
        **_end(rng, "rx"),
    }
    link["streams"] = min(rng.choice([1, 1, 2, 3]), link["tx_rf_chains"], link["rx_rf_chains"])
    if rng.random() < 0.25:
        link["users"] = rng.choice([2, 2, 3])
    if rng.random() < 0.45:
        link["scheme"] = "ofdm"
        link["pilot_spacing"] = rng.choice([1, 1, 2]) if bins > 2 else 1
        link["empty_bins"] = rng.choice([0, 0, 1, 2]) if bins > 4 else 0
    if link["data_beams"] == "steered" and rng.random() < 0.4:
        link["delay_lines"] = rng.choice([1, 2])
    if rng.random() < 0.08:
        link["sync_symbols"] = 32
    if bins > 4 and rng.random() < 0.1:
        link |= {"code": "ldpc_11_15", "data_blocks": 120, "modulation": "16qam"}
    return link


def _end(rng, end):
    antennas, geometry = rng.choice(
        [
            *((count, None) for count in (1, 2, 4, 4, 8, 8, 12)),
            (8, {"rows": 4, "columns": 2}),
            (4, {"columns": 4, "spacing": 0.8}),
            (8, {"rows": 1, "columns": 2, "subarrays": [2, 2], "pitch": 4}),
            (4, {"positions": [[rng.uniform(-1e-3, 1e-3) for _ in range(3)] for _ in range(4)]}),
        ]
    )
    array = {f"{end}_geometry": geometry} if geometry else {f"{end}_antennas": antennas}
    return array | {
        f"{end}_rf_chains": min(rng.choice([1, 2, 4, 4]), antennas),
        f"{end}_connection": rng.choice(["full", "full", "subarray"]),
    }


def _channel(rng, link):
    channel = {
        "model": "subcarrier"
        if link.get("delay_lines")
        else rng.choice(["subcarrier", "waveform"]),
        "timing": rng.choice([None, None, "aligned"]),
        "wavefront": rng.choice(["plane", "plane", "spherical"]),
        "snr_db": rng.choice([-10, 0, 10, 20, 40]),
    }
    if rng.random() < 0.12:
        return channel | {"type": "trace_channel", "file": ROOM}
    channel |= {
        "type": "thz_channel",
        "distance": rng.choice(["0.3 m", "3 m", "10 m"]),
        "clusters": rng.choice([0, 1, 3]),
        "rays": rng.choice([1, 1, 3]),
        "absorption": rng.random() < 0.8,
        "dispersion": rng.choice([None, True, False]),
        "on_grid": rng.random() < 0.1,
    }
    if link["data_beams"] == "steered" or rng.random() < 0.15:
        channel |= {"scene": "kept", "speed": rng.choice([0, 0.5])}
    return channel
