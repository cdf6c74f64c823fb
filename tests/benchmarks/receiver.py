"""What synchronising and decoding cost, and the memory that a long recording takes."""

import tempfile
import warnings
from pathlib import Path

from growth import peak_mb
from threadpoolctl import threadpool_limits

from support import link
from thzflow import Flowgraph

RECEIVER = "sync", "frame", "decoder"


def timed_link(snr_db, frames=40):
    """Seconds in the receiver's blocks and in all others, and the share of wrong words."""
    graph = Flowgraph(code="ldpc_11_15", sync_symbols=36)
    graph.add("tx", "transmitter").add("channel", "thz_channel", snr_db=snr_db)
    graph.add("sync", "synchroniser").add("frame", "regenerator").add("estimator", "gridless")
    others = "preamble", "zero_pad", "combiner", "fft", "detector", "decoder", "fer"
    for name in others:
        graph.add(name, name)
    graph.connect("tx -> preamble -> zero_pad -> channel -> combiner -> sync -> frame -> fft")
    graph.connect("fft -> estimator -> detector.estimate", "fft -> detector -> decoder -> fer")
    graph.connect("tx.bits -> fer.sent")
    result = graph.run(frames)
    ours = sum(result.block_seconds[name] for name in RECEIVER)
    return ours / frames, (result.seconds - ours) / frames, result.metrics["fer"].value


def receiver(snr_db=0):
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        ours, rest, wrong = min(timed_link(snr_db) for _ in range(5))
    yield (
        f"Synchronising and decoding System I at {snr_db} dB ({wrong:.0%} of words wrong): "
        f"{ours * 1e3:.1f} ms, against the rest of its link",
        f"{ours / rest:.2f}×",
        "≤ 1×",
    )
    with tempfile.TemporaryDirectory() as folder:
        file, peaks = Path(folder, "frames.c64"), []
        for frames in (30, 300):
            link({"sink.file": file}, "send").run(frames)
            peaks.append(peak_mb(link({"source.file": file}, "receive").run))
    yield (
        f"`receive`: memory on ten times the recording ({peaks[0]:.0f} MB)",
        f"{peaks[1] / peaks[0]:.2f}×",
        "flat",
    )
