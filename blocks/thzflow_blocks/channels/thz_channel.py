import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from thzflow import InputWarning, param
from thzflow.phy import SPEED_OF_LIGHT, Air, Array, LinearArray, Rays, read_hitran
from thzflow_blocks.channels.base import Channel
from thzflow_blocks.channels.materials import parse_materials, to_material


class ThzChannel(Channel):
    """The paper's dual-wideband channel, with noise: a direct path and reflected clusters.

    H[k] = √(N_R N_T) Σ_p α_p(f_k) β_p[k] a_R(θ_p, f_k) a_T(φ_p, f_k)ᴴ. The gain α is spreading
    c / 4πfd and absorption exp(-κ(f) d / 2); a reflected ray also has its surface's coefficient
    and 1 / √(clusters · rays). β is the FFT of the raised cosine at the path's delay. Delays are
    uniform over the taps with the direct path first, and angles Laplacian about a grid point.
    """

    name = "thz_channel"
    distance: float = param(10.0, unit="m", gt=0, le=1e7, doc="Length of the link")
    temperature: float = param(296.0, unit="K", ge=100, le=1000, doc="Of the air")
    pressure: float = param(101325.0, unit="Pa", gt=0, le=1e7, doc="Total air pressure")
    water: float = param(0.01, unit="fraction", ge=0, le=1, doc="Humidity: vapour by volume")
    absorption: bool = param(True, doc="Whether the air absorbs")
    lines: Path | None = param(None, doc="A HITRAN .par file, in place of the shipped spectra")
    clusters: int = param(3, ge=0, le=1000, doc="Reflected clusters")
    rays: int = param(1, ge=1, le=100, doc="Diffuse rays in a cluster, within half a symbol")
    angle_spread: float = param(0.1, unit="rad", ge=0, le=3.2, doc="Deviation of a ray's angles")
    on_grid: bool = param(False, doc="Move every angle to the grid of 2N points")
    materials: tuple[Any, ...] = param(
        ("plaster_fine", "plaster_medium", "plaster_coarse"),
        parse=parse_materials,
        doc="The clusters' surfaces, in turn",
    )

    @property
    def _air(self) -> Air:
        return Air(self.temperature, self.pressure, self.water)

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        if self.lines:
            read_hitran([self.lines])
        elif self.absorption:
            band = self.link.carrier + self.link.bandwidth * np.array([-0.5, 0.5])
            if problem := self._air.beyond_table(band):
                yield problem

    def open(self) -> None:
        self._lines = read_hitran([self.lines]) if self.lines else None
        self._spectra: dict[bytes, Array] = {}
        self._surfaces = [to_material(entry) for entry in self.materials]
        for entry, surface in zip(self.materials[: self.clusters], self._surfaces, strict=False):
            low, high = surface.valid_hz
            if not low <= self.link.carrier <= high:
                message = f"{entry} was measured from {low / 1e9:g} to {high / 1e9:g} GHz only."
                warnings.warn(message, InputWarning, stacklevel=2)

    def trace(self) -> Rays:
        link, rng = self.link, self.rng("rays")
        cluster = np.repeat(np.arange(self.clusters + 1), [1] + [self.rays] * self.clusters)
        later = np.diff(cluster, prepend=-1) == 0
        delays = np.sort(rng.uniform(0, link.taps - 1, self.clusters + 1))[cluster]
        delays = np.minimum(delays + later * rng.uniform(0, 0.5, len(cluster)), link.taps - 1)
        phases = np.exp(1j * rng.uniform(-np.pi, np.pi, len(cluster)))
        incidence = rng.uniform(0, np.pi / 2, self.clusters)
        cos_rx = self._directions("arrivals", link.rx_array, cluster)
        cos_tx = self._directions("departures", link.tx_array, cluster)

        def amplitude(frequencies: Array) -> Array:
            factors = np.ones((len(frequencies), self.clusters + 1), complex)
            for i, angle in enumerate(incidence):
                reflection = self._surfaces[i % len(self._surfaces)].reflection(angle, frequencies)
                factors[:, i + 1] = reflection / np.sqrt(self.clusters * self.rays)
            direct = 10 ** (
                -(self._spreading_db(frequencies) + self._absorbed_db(frequencies)) / 20
            )
            gains: Array = direct[:, None] * factors[:, cluster] * phases
            return gains

        carrier = np.array([link.carrier])
        self.report(
            spreading_loss_db=self._spreading_db(carrier)[0],
            absorption_loss_db=self._absorbed_db(carrier)[0],
        )
        return Rays(cos_rx, cos_tx, delays, amplitude, link.rolloff, link.subcarriers)

    def _directions(self, purpose: str, array: LinearArray, cluster: Array) -> Array:
        rng, grid = self.rng(purpose), array.grid()
        centres = np.arccos(grid[(rng.random(self.clusters + 1) * len(grid)).astype(int)])
        offsets = rng.laplace(0, self.angle_spread / np.sqrt(2), len(cluster))
        cosines: Array = np.cos(centres[cluster] + offsets)
        return grid[np.abs(cosines[:, None] - grid).argmin(1)] if self.on_grid else cosines

    def _spreading_db(self, frequencies: Array) -> Array:
        return 20 * np.log10(4 * np.pi * frequencies * self.distance / SPEED_OF_LIGHT)

    def _absorbed_db(self, frequencies: Array) -> Array:
        if not self.absorption:
            return np.zeros(len(frequencies))
        key = frequencies.tobytes()
        if key not in self._spectra:
            self._spectra[key] = self._air.absorption(frequencies, self._lines)
        return self._spectra[key] * self.distance / 1000
