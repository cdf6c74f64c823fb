import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from thzflow import Channel, EndOfStream, InputWarning, Trait, memory_shortage, param
from thzflow.phy import Snapshot
from thzflow_blocks.channels import inputs
from thzflow_blocks.channels.lists import length_problems, list_of

_TAIL = 16
"""Taps kept after the last path, for its pulse to die away."""
_SPARE_TAPS = 144
"""About how many taps the waveform model computes beyond the span."""
_MAX_SPAN = 1 << 17
"""Taps. Delays that spread further have the wrong unit."""
_VERTICAL = 1e-6
"""The sine of a zenith that is straight up or down."""
_LISTED_RUNS = 10


class TraceChannel(Channel):
    """Replay ray-traced or measured paths through the squint model, a snapshot a frame.

    H[k] = Σ_p g_p[k] b_R b_Tᵀ, where an antenna at p from its array's centre responds to the
    point s with b = exp(-j2π f_k (|s - p| - |s|) / c). Arrays face +x unless turned. The earliest
    path of each snapshot falls on tap 0. Gains are used as given, without absorption.

    Several users each take their own `tx_nodes` or `snapshots`. Without either, they follow each
    other along the file's snapshots, evenly spread.

    In a flowgraph: `channel: {type: trace_channel, file: paths.csv, snr_db: 10}`
    """

    name = "trace_channel"
    traits = Trait.NONE
    file: Path = param(doc="A path list (.csv), Q-D output (.json, .txt) or InSite paths (.p2m)")
    snapshot: int | None = param(
        None, ge=0, doc="Stay on the snapshot with this number in the file"
    )
    loop: bool = param(True, doc="Start again after the last snapshot; else end the run")
    tx_azimuth: float = param(
        0.0, unit="rad", ge=-math.tau, le=math.tau, doc="Turn of the transmit array about z"
    )
    rx_azimuth: float = param(
        0.0, unit="rad", ge=-math.tau, le=math.tau, doc="Turn of the receive array about z"
    )
    tx_node: int | None = param(None, ge=0, doc="The link's TX in a Q-D file; else the first")
    rx_node: int | None = param(None, ge=0, doc="The link's RX in a Q-D file")
    tx_panel: int | None = param(None, ge=0, doc="The link's PAA_TX in a Q-D file")
    rx_panel: int | None = param(None, ge=0, doc="The link's PAA_RX in a Q-D file")
    tx_nodes: tuple[int, ...] | None = param(
        None, parse=list_of("number"), doc="Each user's TX in a Q-D file, as a list"
    )
    snapshots: tuple[int, ...] | None = param(
        None, parse=list_of("number"), doc="The snapshot on which each user stays, as a list"
    )

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        faults = list(length_problems(self, "tx_nodes", "snapshots"))
        if not faults:
            faults = self._route_problems()
        if faults:
            yield from faults
            return
        yield from self._size_problems()
        if self.wavefront == "spherical":
            self._warn_of_mirrors()

    def open(self) -> None:
        """Give each user its route: the snapshots that it plays in turn."""
        users = self.link.tx.terminals
        self._files = self._read()
        self._numbers = self.snapshots or [self.snapshot] * users
        self._routes: list[list[Snapshot]] = []
        for user, number in enumerate(self._numbers):
            route = self._files[user % len(self._files)]
            if number is not None:
                route = [each for each in route if each.number == number]
            if not self.tx_nodes:
                ahead = user * len(route) // users
                route = route[ahead:] + route[:ahead]
            self._routes.append(route)

    def paths(self) -> Snapshot:
        route = self._routes[self.user]
        stays = self._numbers[self.user] is not None
        index = 0 if stays else self.frame_index
        if index >= len(route) and not self.loop:
            raise EndOfStream
        return self._as_the_arrays_see(route[index % len(route)])

    @property
    def _played(self) -> list[Snapshot]:
        return [each for route in self._routes for each in route]

    def _as_the_arrays_see(self, paths: Snapshot) -> Snapshot:
        rx_azimuths, rx_zeniths = paths.arrival.copy()
        tx_azimuths, tx_zeniths = paths.departure
        if paths.direct is not None and abs(np.sin(rx_zeniths[paths.direct])) < _VERTICAL:
            # Straight up or down, any azimuth is right. This one says how the arrays are turned.
            rx_azimuths[paths.direct] = tx_azimuths[paths.direct] + np.pi
        return replace(
            paths,
            arrival=np.array([rx_azimuths - self.rx_azimuth, rx_zeniths]),
            departure=np.array([tx_azimuths - self.tx_azimuth, tx_zeniths]),
        )

    def _read(self) -> list[list[Snapshot]]:
        """The snapshots that have paths, for each link."""
        links = []
        for node in self.tx_nodes or [self.tx_node]:
            ids = {"TX": node, "RX": self.rx_node, "PAA_TX": self.tx_panel, "PAA_RX": self.rx_panel}
            links.append({key: number for key, number in ids.items() if number is not None})
        radii = None
        if self.wavefront == "spherical":
            radii = self.link.rx.array.radius, self.link.tx.array.radius
        found = inputs.snapshots(self.file, links, self.link.carrier, radii)
        kept = [[each for each in own if len(each.gains)] for own in found]
        empty = sum(map(len, found)) - sum(map(len, kept))
        if empty and self.snapshot is None and not self.snapshots:
            message = f"{self.file}: {empty} snapshots have no path and are skipped."
            warnings.warn(message, InputWarning, stacklevel=2)
        return kept

    def _route_problems(self) -> list[tuple[str, str]]:
        self.open()
        if not all(self._files):
            return [("file", f"{self.file} has no path with any gain. Check its gain columns.")]
        if not all(self._routes):
            known = _listed([each.number for each in self._files[0]])
            key = "snapshots" if self.snapshots else "snapshot"
            return [(key, f"the file has paths in snapshots {known}. Choose one of them.")]
        starts = {id(route[0]) for route in self._routes}
        if len(starts) < len(self._routes):
            remedy = "Give each its own tx_nodes in a Q-D file, or its own snapshots."
            return [
                ("file", f"two of the {len(self._routes)} users would share one link. {remedy}")
            ]
        return []

    def _size_problems(self) -> Iterator[tuple[str, str]]:
        link = self.link
        spread = max(float(each.delays.max()) - float(each.delays.min()) for each in self._played)
        span = spread * link.bandwidth + _TAIL
        paths = max(len(each.delays) for each in self._played)
        antennas = link.rx.antennas + link.tx.antennas
        values = 8 * (span + link.subcarriers * paths) + paths * antennas
        if self.model == "waveform":
            crossing = antennas * link.bandwidth / link.carrier
            values += 4 * (span + crossing + _SPARE_TAPS) * link.rx.antennas * link.tx.antennas
        if span > _MAX_SPAN:
            yield "file", f"delays spread over {spread:g} s, or {span:.3g} taps. Check their unit."
        elif shortage := memory_shortage(16 * values * len(self._routes)):
            yield "file", f"one snapshot {shortage}. Drop its weakest or latest paths."

    def _warn_of_mirrors(self) -> None:
        played = self._played
        mirrored = any(_has_mirror_images(paths) for paths in played)
        if mirrored and min(self.link.rx.antennas, self.link.tx.antennas) > 1:
            message = (
                f"{self.file}: only a direct path has several modes. A list does not say how a "
                "reflection turns the mirror image, so each other path is taken to be of rank one."
            )
            if all(paths.direct is None for paths in played):
                message += " This file has none. In a CSV, mark it with a 1 in a column 'direct'."
            warnings.warn(message, InputWarning, stacklevel=2)


def _has_mirror_images(paths: Snapshot) -> bool:
    """Whether it has a reflection, and does not say where that turns."""
    reflections = len(paths.gains)
    if paths.direct is not None:
        reflections -= 1
    return reflections > 0 and paths.distances is None


def _listed(numbers: list[float]) -> str:
    """Such as "0, 2 to 5, 9", for the first few runs of numbers."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    words = []
    for run in runs[:_LISTED_RUNS]:
        if len(run) == 1:
            words.append(f"{run[0]:.15g}")
        else:
            words.append(f"{run[0]:.15g} to {run[-1]:.15g}")
    if len(runs) > _LISTED_RUNS:
        words.append("…")
    return ", ".join(words)
