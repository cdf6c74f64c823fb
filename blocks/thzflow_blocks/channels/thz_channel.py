import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from thzflow import InputWarning, Trait, memory_shortage, param
from thzflow.phy import SPEED_OF_LIGHT, Air, Array, Rays
from thzflow_blocks.channels.atmosphere import Atmosphere
from thzflow_blocks.channels.inputs import hitran_lines
from thzflow_blocks.channels.materials import parse_materials, to_material
from thzflow_blocks.channels.placement import Placement
from thzflow_blocks.channels.scene import DIRECT, Scene, draw_scene

_SPARE_TAPS = 144
"""About how many taps the waveform model computes beyond the span."""
_LONGEST_DELAY = 0.01
"""Seconds. No radio path is 3,000 km longer than another."""


class ThzChannel(Placement):
    """The paper's dual-wideband channel, with noise: a direct path and reflected clusters.

    H[k] = √(N_R N_T) Σ_p α_p(f_k) β_p[k] a_R(θ_p, f_k) a_T(φ_p, f_k)ᴴ. The gain α is spreading
    c / 4πfd and absorption exp(-κ(f) d / 2); a reflected ray also has its surface's coefficient
    and 1 / √(clusters · rays). β is the FFT of the raised cosine at the path's delay. Delays are
    uniform over the taps with the direct path first, and angles Laplacian about a grid point.
    An array that extends upwards gets directions from all the half space in front of it. Each
    of several users has a scene of its own.

    Real air also turns the phase where it absorbs. The paper leaves that out, and `dispersion`
    adds it to α.

    In a flowgraph: `channel: {type: thz_channel, distance: 10 m, snr_db: 10}`
    """

    name = "thz_channel"
    traits = Trait.NONE
    tx_gain_dbi = rx_gain_dbi = 31.0
    temperature: float = param(296.0, unit="K", ge=100, le=1000, doc="Of the air")
    pressure: float = param(101325.0, unit="Pa", gt=0, le=1e7, doc="Total air pressure")
    water: float = param(
        0.01, unit="fraction", ge=0, le=1, doc="Humidity: vapour by volume, not relative"
    )
    absorption: bool = param(True, doc="Whether the air absorbs")
    lines: Path | None = param(None, doc="A HITRAN .par file, in place of the shipped spectra")
    clusters: int = param(3, ge=0, le=1000, doc="Reflected clusters")
    rays: int = param(1, ge=1, le=100, doc="Diffuse rays in a cluster, within half a symbol")
    angle_spread: float = param(0.1, unit="rad", ge=0, le=np.pi, doc="Deviation of a ray's angles")
    materials: tuple[Any, ...] = param(
        ("plaster_fine", "plaster_medium", "plaster_coarse"),
        parse=parse_materials,
        doc="The clusters' surfaces, in turn",
    )

    max_delay: float | None = param(None, unit="s", ge=0, doc="The latest path; else the last tap")
    response_taps: int | None = param(
        None, ge=1, le=4096, doc="Taps at which the response is cut; else K, or none in a waveform"
    )
    scene: Literal["fresh", "kept"] = param(
        "fresh", doc="Draw new paths for each frame, or keep them and let them move"
    )
    frame_interval: float = param(0.01, unit="s", gt=0, le=1e4, doc="Time from frame to frame")
    speed: float = param(
        0.0, unit="m/s", ge=0, le=1e4, doc="Moves a kept scene's delays and phases"
    )
    turn_rate: float = param(0.0, unit="rad/s", ge=0, le=1e3, doc="Its angles turn at up to this")
    blocked_from: int | None = param(
        None, ge=0, doc="The frame at which the direct path is blocked"
    )
    blocked_frames: int = param(20, ge=1, doc="How long it stays blocked")
    blocked_every: int | None = param(None, ge=1, doc="Frames after which that happens again")
    blockage_db: float = param(40.0, unit="dB", ge=0, le=300, doc="What the blocked path loses")
    dispersion: bool | None = param(
        None, doc="Whether the air also turns the phase; else only in the waveform model"
    )

    @property
    def stateful(self) -> bool:
        return self.scene == "kept" or self.blocked_from is not None

    @property
    def min_run_length(self) -> int:
        if self.blocked_from is None:
            return 1
        # Up to the first frame after the blockage, and a whole period if it comes again.
        return max(self.blocked_from + self.blocked_frames + 1, self.blocked_every or 0)

    @property
    def cut(self) -> int | None:
        return self.response_taps

    @property
    def _latest(self) -> float:
        """The delay of the latest path, in symbols."""
        if self.max_delay is None:
            return self.link.taps - 1
        return self.max_delay * self.link.bandwidth

    @property
    def _span(self) -> int:
        return self.response_taps or self.link.subcarriers

    @property
    def _air(self) -> Air:
        return Air(self.temperature, self.pressure, self.water)

    @property
    def _disperses(self) -> bool:
        if self.dispersion is None:
            return self.absorption and self.model == "waveform"
        return self.absorption and self.dispersion

    @property
    def _band(self) -> Array:
        """The lowest and the highest frequency that is sent."""
        width = self.link.bandwidth
        if self.model == "waveform":
            width *= 1 + self.link.rolloff
        return np.array([self.link.carrier - width / 2, self.link.carrier + width / 2])

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        if (self.speed or self.turn_rate) and self.scene != "kept":
            key = "speed" if self.speed else "turn_rate"
            yield key, "only a kept scene moves. Set scene: kept."
        if self._latest > self._span - 1 + 1e-9:
            yield self._late_path_problem()
        if shortage := memory_shortage(self._bytes_a_frame()):
            yield "model", f"one frame {shortage}. Use fewer antennas, taps or rays."
        if self.lines:
            hitran_lines(self.lines)
        elif self.absorption and (problem := self._air.beyond_table(self._band)):
            yield problem

    def open(self) -> None:
        lines = hitran_lines(self.lines) if self.lines else None
        if self.absorption and (doubt := self._air.doubt(self._band, lines)):
            warnings.warn(doubt, InputWarning, stacklevel=2)
        symbol_band = self.link.carrier + self.link.bandwidth * np.array([-0.5, 0.5])
        self._atmosphere = Atmosphere(self._air, lines, symbol_band)
        self._scenes: dict[int, tuple[tuple[object, ...], Scene]] = {}
        self._age = -1
        self._surfaces = [to_material(entry) for entry in self.materials]
        for entry, surface in zip(self.materials[: self.clusters], self._surfaces, strict=False):
            low, high = surface.valid_hz
            if not low <= self.link.carrier <= high:
                message = f"{entry} was measured from {low / 1e9:g} to {high / 1e9:g} GHz only."
                warnings.warn(message, InputWarning, stacklevel=2)

    def reconfigure(self) -> None:
        scenes = self._scenes
        age = self._age
        self.open()
        self._scenes = scenes
        self._age = age

    def trace(self) -> Rays:
        scene = self._next_scene()
        if self.user == 0:  # A new frame begins.
            self._age += 1
        blockage_db = self.blockage_db if self._is_blocked() else 0.0
        carrier = np.array([self.link.carrier])
        self.report(
            spreading_at_carrier_db=self._spreading_db(carrier)[0],
            absorption_at_carrier_db=self._absorbed_db(carrier)[0],
        )
        rx, tx = self.ends(scene)
        return Rays(
            cos_rx=rx.cosines,
            cos_tx=tx.cosines,
            delays=scene.delays_within(self._latest),
            amplitude=lambda frequencies: self._gains(scene, blockage_db, frequencies),
            rolloff=self.link.rolloff,
            span=self._span,
            arrivals=rx.directions,
            departures=tx.directions,
            direct=DIRECT,
            absorption=self._absorption_per_m,
        )

    def _late_path_problem(self) -> tuple[str, str]:
        message = f"paths reach tap {self._latest:.3g} of {self._span}. Raise response_taps."
        delay = self.max_delay
        if delay is None:
            return "response_taps", message
        if delay >= _LONGEST_DELAY:
            message = f"max_delay is {delay:g} seconds. Write its unit, as in '{delay:g} ps'."
        return "max_delay", message

    def _bytes_a_frame(self) -> float:
        link = self.link
        rays = 1 + self.clusters * self.rays
        antennas = link.rx.antennas + link.tx.antennas
        values = (8.0 * link.subcarriers + antennas) * rays
        if self.model == "waveform":
            crossing = antennas * link.bandwidth / link.carrier
            values += (
                3 * (self._span + _SPARE_TAPS + crossing) * link.rx.antennas * link.tx.antennas
            )
        return 16 * values * link.tx.terminals

    def _is_blocked(self) -> bool:
        if self.blocked_from is None or self._age < self.blocked_from:
            return False
        since = self._age - self.blocked_from
        if self.blocked_every:
            since %= self.blocked_every
        return since < self.blocked_frames

    def _next_scene(self) -> Scene:
        """The kept scene moved on, or a new one if none is kept or its settings have changed."""
        link = self.link
        settings = (
            self.clusters,
            self.rays,
            self._latest,
            self.angle_spread,
            self.fixed_directions,
            link.rx.geometry,
            link.tx.geometry,
        )
        drawn_for, scene = self._scenes.get(self.user, (None, None))
        if scene and self.scene == "kept" and drawn_for == settings:
            metres = self.speed * self.frame_interval
            seconds = metres / SPEED_OF_LIGHT
            scene = scene.moved(
                metres,
                symbols=seconds * link.bandwidth,
                cycles=seconds * link.carrier,
                turn=self.turn_rate * self.frame_interval,
            )
        else:
            scene = draw_scene(self, self.clusters, self.rays, self._latest, self.angle_spread)
            scene = self.aimed(scene)
        self._scenes[self.user] = settings, scene
        return scene

    def _gains(self, scene: Scene, blockage_db: float, frequencies: Array) -> Array:
        """α: each ray's complex gain between two antennas, (frequencies, P)."""
        of_clusters = np.ones((len(frequencies), self.clusters + 1), complex)
        of_clusters[:, DIRECT] = 10 ** (-blockage_db / 20)
        for index, angle in enumerate(scene.incidence):
            surface = self._surfaces[index % len(self._surfaces)]
            reflection = surface.reflection(angle, frequencies)
            of_clusters[:, index + 1] = reflection / np.sqrt(self.clusters * self.rays)
        loss_db = self._spreading_db(frequencies) + self._absorbed_db(frequencies)
        gains: Array = 10 ** (-loss_db[:, None] / 20) * of_clusters[:, scene.cluster]
        if self._disperses:
            gains *= np.exp(1j * self._atmosphere.phase(frequencies, self.length))[:, None]
        gains *= np.exp(1j * scene.phases)
        return gains

    def _absorption_per_m(self, frequencies: Array) -> Array:
        """κ, in 1/m."""
        kappa: Array = self._absorbed_db(frequencies) / self.length * np.log(10) / 10
        return kappa

    def _spreading_db(self, frequencies: Array) -> Array:
        return 20 * np.log10(4 * np.pi * frequencies * self.length / SPEED_OF_LIGHT)

    def _absorbed_db(self, frequencies: Array) -> Array:
        if not self.absorption:
            return np.zeros(len(frequencies))
        return self._atmosphere.loss_db(frequencies, self.length)
