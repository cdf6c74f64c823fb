"""The whole band at once, as a few delay components that each have directions of their own.

    H[k] = Σ_l shapes[k, l] · A_R[k] (√γ[l] ∘ x[l]) A_T[k]ᴴ,  with x of unit variance.

The posterior mean of x is exact, squint included, and comes from conjugate gradients. Its variances
are approximate. They take each component as if it were seen at every antenna in white noise, of a
power that allows for all the other gains that the pilots must determine. Under a map that is a
product of the two ends, that model is diagonal in each end's eigenvectors. So it also makes the
gradients converge in a few steps, at any SNR.
"""

from dataclasses import replace

import numpy as np

from thzflow.phy.estimation.clusters.delays import DelayShapes, learn_delay_shapes
from thzflow.phy.estimation.clusters.modes import Modes, Sounding
from thzflow.phy.estimation.clusters.power_map import PowerMap, Usage
from thzflow.phy.estimation.clusters.solver import Posterior, Solver, beam_energies, white_levels
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian, power

_SINGLE_UP_TO = 3e3
"""The received SNR up to which single precision serves."""
_HIGHEST_SNR = 3e4
"""At a higher received SNR, the noise is taken to be this far down. No smooth map is that exact,
and the gradients would take ever more steps."""
_MOST_STEPS = 60
_SETTLED = 0.02
"""The gradients stop once what is left of the cost is this share of the gains that are fitted."""


class ByDelay(Solver):
    """The `delays` are learned from the frame, unless they are given."""

    steps = 11

    def __init__(self, sensing: Sensing, delays: DelayShapes | None = None) -> None:
        self._noise = max(power(sensing.y[sensing.sounded]).mean() / _HIGHEST_SNR, 1.0)
        if self.is_limited:
            scale = self._noise**-0.5
            sensing = replace(sensing, outputs=sensing.outputs * scale, rows=sensing.rows * scale)
        self._sensing = sensing
        self._delays = delays or learn_delay_shapes(sensing)
        pilots = sensing.in_bins(sensing.sounded)
        dtype = np.complex64 if power(pilots.y).mean() < _SINGLE_UP_TO else np.complex128
        self._y = pilots.outputs.astype(dtype)

        # Each end's atoms at the band's middle, scaled so that a flat map gives unit variance.
        middle = [pilots.frequencies_hz.mean()]
        arrivals, departures = sensing.directions
        rx_atoms = sensing.rx_array.steering(arrivals, middle)[0]
        tx_atoms = sensing.tx_array.steering(departures, middle)[0]
        self._rx_scale = np.sqrt(len(rx_atoms) / (power(rx_atoms).sum() or 1))
        self._tx_scale = np.sqrt(len(tx_atoms) / (power(tx_atoms).sum() or 1))
        self._rx_atoms = (rx_atoms * self._rx_scale).astype(dtype)
        self._tx_atoms = (tx_atoms * self._tx_scale).astype(dtype)

        # The beams are scaled too, so that no factor can leave the range of a float.
        self._level = white_levels(pilots).mean()
        entries = len(rx_atoms) * len(tx_atoms)
        size = np.sqrt(self._level) * self._rx_scale * self._tx_scale
        rows_size = np.abs(pilots.rows).max() or 1.0
        rows = (pilots.rows / rows_size).astype(dtype)
        sent = pilots.sent * (size * rows_size)
        self._rows = rows
        self._rx = pilots.rx_atoms.astype(dtype)
        self._rx_adjoint = np.ascontiguousarray(hermitian(self._rx))
        self._tx_adjoint = (sent.conj() @ pilots.tx_atoms).astype(dtype)
        self._tx = np.ascontiguousarray(hermitian(self._tx_adjoint))
        """(K, G_T, M): what each block sends along each departure"""
        shapes = self._delays.shapes[sensing.sounded]
        self._shapes: Array = shapes.astype(dtype)
        snrs = self._level * beam_energies(pilots) / entries @ power(shapes)
        self._sounding = Sounding.of(pilots, snrs)
        self._gains: Array | None = None
        """The last solution, from which the next one starts"""

    @property
    def is_limited(self) -> bool:
        """Whether it takes the noise to be stronger than it is."""
        return bool(self._noise > 1)

    @property
    def components(self) -> int:
        return int(self._shapes.shape[1])

    def flat_map(self) -> PowerMap:
        return PowerMap.flat(self._sensing, self.components, joint=False)

    def for_frame(self, sensing: Sensing) -> "ByDelay":
        return ByDelay(sensing, self._delays)

    def usage(self, power_map: PowerMap) -> Usage:
        modes = self._modes(power_map)
        x, next_step = self._solve(power_map, modes)
        return Usage(power(x + next_step).astype(float), modes.freedoms())

    def posterior(self, power_map: PowerMap) -> Posterior:
        modes = self._modes(power_map)
        x, next_step = self._solve(power_map, modes)
        gains = np.sqrt(power_map.powers) * x
        misfit = power(self._y - self._forward(gains.astype(x.dtype))).sum(dtype=float)
        log_likelihood = -misfit - power(x).sum(dtype=float) - modes.log_determinant()
        log_likelihood -= self._sounding.outputs * np.log(self._noise)

        sensing = self._sensing
        shapes, left_out = self._delays
        scale = self._level * (self._rx_scale * self._tx_scale) ** 2
        channel = sensing.to_antennas(np.tensordot(shapes, gains, 1) * np.sqrt(scale))
        errors = power(shapes) @ modes.errors() / channel[0].size + left_out
        return Posterior(
            channel=channel,
            errors=self._level * errors,
            powers=scale * np.tensordot(power(shapes), power_map.powers, 1),
            usage=Usage(power(x + next_step).astype(float), modes.freedoms()),
            log_likelihood=float(log_likelihood),
        )

    def _modes(self, power_map: PowerMap) -> Modes:
        return Modes(power_map, self._rx_atoms, self._tx_atoms, self._sounding)

    def _solve(self, power_map: PowerMap, modes: Modes) -> tuple[Array, Array]:
        """x (L, G_R, G_T), by conjugate gradients, and about what it still lacks."""
        roots = np.sqrt(power_map.powers).astype(self._y.real.dtype)
        roots = np.maximum(
            roots, 1e-6
        )  # Smaller ones would give subnormal products, which are slow.

        def curvature(x: Array) -> Array:
            return np.asarray(x + roots * self._adjoint(self._forward(roots * x)))

        x = np.zeros(roots.shape, self._y.dtype)
        if self._gains is not None:
            x = modes.explaining(self._gains)
        residual = roots * self._adjoint(self._y) - curvature(x)
        step = direction = modes.solve(residual)
        left = np.vdot(residual, step).real
        for _ in range(_MOST_STEPS):
            if left <= _SETTLED * modes.fitted:
                break
            change = curvature(direction)
            length = left / np.vdot(direction, change).real
            x = x + length * direction
            residual = residual - length * change
            step = modes.solve(residual)
            before = left
            left = np.vdot(residual, step).real
            direction = step + left / before * direction
        else:
            step = np.zeros_like(x)  # The modes are far from the truth, and so is their guess.
        self._gains = roots * x
        return x, step

    def _forward(self, gains: Array) -> Array:
        """What the components' gains (L, G_R, G_T) give in the sounded bins, (K, M, R)."""
        by_bin = np.tensordot(self._shapes, gains, 1)
        arriving = self._rx @ (by_bin @ self._tx)
        outputs: Array = self._rows @ arriving.transpose(2, 1, 0)
        return outputs.transpose(2, 0, 1)

    def _adjoint(self, outputs: Array) -> Array:
        """Its adjoint: (K, M, R) -> (L, G_R, G_T)."""
        at_antennas = hermitian(self._rows) @ outputs.transpose(1, 2, 0)
        by_block = self._rx_adjoint @ np.ascontiguousarray(at_antennas.transpose(2, 1, 0))
        return np.tensordot(self._shapes.conj().T, by_block @ self._tx_adjoint, 1)
