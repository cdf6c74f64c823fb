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
_MAX_SPAN = 1 << 17
_VERTICAL = 1e-6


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
        if faults := list(length_problems(self, "tx_nodes", "snapshots")) or self._route_problems():
            yield from faults
            return
        link, snapshots = self.link, [each for route in self._routes for each in route]
        spread = max(float(each.delays.max()) - float(each.delays.min()) for each in snapshots)
        span, paths = spread * link.bandwidth + _TAIL, max(len(each.delays) for each in snapshots)
        values = 8 * (span + link.subcarriers * paths) + paths * (
            link.rx_antennas + link.tx_antennas
        )
        if self.model == "waveform":
            crossing = (link.rx_antennas + link.tx_antennas) * link.bandwidth / link.carrier
            values += 4 * (span + crossing + 144) * link.rx_antennas * link.tx_antennas
        if span > _MAX_SPAN:
            yield "file", f"delays spread over {spread:g} s, or {span:.3g} taps. Check their unit."
        elif shortage := memory_shortage(16 * values * link.users):
            yield "file", f"one snapshot {shortage}. Drop its weakest or latest paths."
        if self.wavefront == "spherical":
            self._warn_of_mirrors()

    def open(self) -> None:
        """Give each user its route: the snapshots that it plays in turn."""
        users = self.link.users
        self._files = self._read()
        self._numbers = self.snapshots or [self.snapshot] * users
        self._routes = []
        for user, number in enumerate(self._numbers):
            found = self._files[user % len(self._files)]
            route = [each for each in found if number in (None, each.number)]
            ahead = 0 if self.tx_nodes else user * len(route) // users
            self._routes.append(route[ahead:] + route[:ahead])

    def paths(self) -> Snapshot:
        route = self._routes[self.user]
        index = self.frame_index if self._numbers[self.user] is None else 0
        if index >= len(route) and not self.loop:
            raise EndOfStream
        paths = route[index % len(route)]
        arrival = paths.arrival.copy()
        if paths.direct is not None and abs(np.sin(arrival[1, paths.direct])) < _VERTICAL:
            # Straight up or down, any azimuth is right. This one says how the arrays are turned.
            arrival[0, paths.direct] = paths.departure[0, paths.direct] + np.pi
        arrival[0] -= self.rx_azimuth
        return replace(paths, arrival=arrival, departure=paths.departure - [[self.tx_azimuth], [0]])

    def _read(self) -> list[list[Snapshot]]:
        """The snapshots that have paths, for each link."""
        ids = {"RX": self.rx_node, "PAA_TX": self.tx_panel, "PAA_RX": self.rx_panel}
        links = [
            {key: number for key, number in ({"TX": node} | ids).items() if number is not None}
            for node in self.tx_nodes or [self.tx_node]
        ]
        link, near = self.link, self.wavefront == "spherical"
        radii = (link.rx_array.radius, link.tx_array.radius) if near else None
        found = inputs.snapshots(self.file, links, link.carrier, radii)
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
        if len({id(route[0]) for route in self._routes}) < self.link.users:
            remedy = "Give each its own tx_nodes in a Q-D file, or its own snapshots."
            return [("file", f"two of the {self.link.users} users would share one link. {remedy}")]
        return []

    def _warn_of_mirrors(self) -> None:
        played = [each for route in self._routes for each in route]
        mirrored = any(
            len(p.gains) > (p.direct is not None) and p.distances is None for p in played
        )
        if mirrored and min(self.link.rx_antennas, self.link.tx_antennas) > 1:
            message = (
                f"{self.file}: only a direct path has several modes. A list does not say how a "
                "reflection turns the mirror image, so each other path is taken to be of rank one."
            )
            if all(paths.direct is None for paths in played):
                message += " This file has none. In a CSV, mark it with a 1 in a column 'direct'."
            warnings.warn(message, InputWarning, stacklevel=2)


def _listed(numbers: list[float]) -> str:
    """Such as "0, 2 to 5, 9", for the first few runs of numbers."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    words = [" to ".join(f"{n:.15g}" for n in dict.fromkeys([run[0], run[-1]])) for run in runs]
    return ", ".join(words[:10]) + ", …" * (len(words) > 10)
