"""Time and memory at each stated limit, against a tenth of it, and the refusal just past it."""

import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np

from support import CAPTURE, SMALL_FLAGS

MIB = 1 << 20
QUICK = [*SMALL_FLAGS, "--set", "estimator.type=ls", "--frames", "1"]
HEADER = "snapshot,gain_db,phase_deg,delay_ns,aoa_azimuth_deg,aod_azimuth_deg\n"
LINE = " 11{:12.6f} 1.000E-26 1.000E-05.10000.500  100.00000.70-.000000".ljust(156) + "\n"


def written(name, text):
    Path(name).write_text(text)
    return name


def flowgraph_bytes(share):
    text = "format: 1\nblocks: {tx: {type: transmitter}}\n"
    return ["check", written("a.yaml", text + "# 3456789\n" * int(share * MIB / 10 - 5))]


def flowgraph_values(share):
    values = ", ".join(["glass"] * int(share * 100_000 - 20))
    text = "format: 1\nblocks:\n  tx: {type: transmitter}\n  pad: {type: zero_pad}\n"
    text += f"  c: {{type: thz_channel, materials: [{values}]}}\nconnections: [tx -> pad -> c]"
    return ["check", written("a.yaml", text)]


def blocks(share):
    count = int(share * 2000) - 1
    nodes = "".join(f"  b{i}: {{type: keep_one_in}}\n" for i in range(count))
    chain = " -> ".join(f"b{i}" for i in range(count))
    text = f"format: 1\nblocks:\n  tx: {{type: transmitter}}\n{nodes}connections: [tx -> {chain}]"
    return ["run", written("a.yaml", text), "--frames", 1]


def path_rows(count, per_snapshot, latest_ns=0.3):
    rng = np.random.default_rng(0)
    rows = rng.uniform([-99, 100, 0, 10, 10], [-80, 360, latest_ns, 80, 80], (per_snapshot, 5))
    rows[:2, 2] = 0, latest_ns
    lines = ["{0:06d}," + ",".join(f"{value:.6f}" for value in row) + "\n" for row in rows]
    return "".join(map("".join(lines).format, range(count // per_snapshot)))


def path_list(share):
    count = int(share * (256 * MIB - 100) / len(path_rows(100, 100)) * 100)
    return [
        "run",
        "room",
        *QUICK,
        "--set",
        "channel.file=" + written("a.csv", HEADER + path_rows(count, 100)),
    ]


def hitran(share):
    count = int(share * 256 * MIB / len(LINE.format(1)))
    text = "".join(map(LINE.format, np.linspace(1, 9000, count)))
    return ["run", "system1", *QUICK, "--set", "channel.lines=" + written("a.par", text)]


def delays(share):
    text = HEADER + path_rows(100, 100, (share * 131_072 - 17) / 20)
    return ["run", "room", *QUICK, "--set", "channel.file=" + written("a.csv", text)]


def sweep_points(share):
    vary = f"channel.distance=1:0.001:{1 + (int(share * 10_000) - 1) / 1000}"
    return ["sweep", "system1", *QUICK, "--vary", vary, "--workers", 2, "-o", f"{share}.sqlite"]


def frequencies(share):
    step = 1e12 / (int(share * 2_000_000) - 2)
    return ["absorption", "--band", "100GHz", "1.1THz", "--step", step, "-o", "a.csv"]


def true_angles(share):
    cosines = np.random.default_rng(0).uniform(-1, 1, (2, int(share * 5000)))
    with np.load(CAPTURE) as arrays:
        np.savez("a.npz", **dict(arrays) | {"true_cos_rx": cosines[0], "true_cos_tx": cosines[1]})
    return ["estimate", "a.npz", "--estimator", "gridless"]


def bound_paths(share):
    rays = ["--set", f"channel.clusters={int(share * 150)}", "--set", "channel.rays=10"]
    return ["run", "gridless", *rays, "--frames", 1]


def subcarriers(share):
    sizes = ["--set", f"link.subcarriers={int(share * 1024)}", "--frames", 1]
    return ["run", "system1", "--set", "estimator.type=gridless", *sizes]


LIMITS = {
    "A flowgraph of 1 MiB": flowgraph_bytes,
    "A flowgraph of 100,000 values": flowgraph_values,
    "2,000 blocks": blocks,
    "A path list of 256 MiB": path_list,
    "A HITRAN file of 256 MiB": hitran,
    "Delays over 131,072 taps": delays,
    "A sweep of 10,000 points": sweep_points,
    "Absorption at 2,000,000 frequencies": frequencies,
}
UNLIMITED = {
    "5,000 true angles in a capture": true_angles,
    "1,500 paths into `path_crb` and `genie`": bound_paths,
    "1,024 subcarriers": subcarriers,
}
# A new process measures the command: a child of this one would inherit its peak memory.
MEASURE = """import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def cost(words, status=0, **process_options):
    """A command's seconds, and the peak GB of its largest process."""
    command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "thzflow", *map(str, words)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, **process_options)
    found, kibibytes = map(int, done.stdout.split())
    assert found == status, done.stderr
    return time.perf_counter() - start, kibibytes * 1024 / 1e9


def limits():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, make in (LIMITS | UNLIMITED).items():
            tenth, whole = cost(make(0.1)), cost(make(1))
            figures = "{:.1f} s, {:.2f} GB; a tenth: {:.1f} s, {:.2f} GB".format(*whole, *tenth)
            if name in LIMITS:
                figures += f"; refused in {cost(make(1.001), 2)[0]:.1f} s"
            yield name, figures, "in proportion" + "; < 2 s" * (name in LIMITS)
