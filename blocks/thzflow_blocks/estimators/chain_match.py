"""Hold each receive chain's samples against a fit, and test whether the chains differ."""

from dataclasses import dataclass

import numpy as np
import scipy

from thzflow import Observation
from thzflow.phy import Array, Factors, PathFit, power


@dataclass(frozen=True)
class ChainMatch:
    """Each chain's samples against what a fit expects of a chain of gain 1."""

    slopes: Array
    """(N_RF,): the gains by least squares"""
    variances: Array
    """(N_RF,): of their errors"""
    explained: Array
    """(N_RF,): the energy that the gains explain"""
    unexplained: Array
    """(N_RF,): the energy that they leave"""
    blocks: int
    """How many pilot blocks there are"""

    @classmethod
    def of(cls, observation: Observation, fit: PathFit) -> "ChainMatch":
        """The match of the pilot blocks, of which there must be two or more."""
        received, expected = received_and_expected(observation, fit)
        blocks, bins, _ = received.shape
        energies = power(expected).sum((0, 1)) + 1e-300
        slopes = (expected.conj() * received).sum((0, 1)) / energies
        residual = received - slopes * expected
        unexplained = power(residual).sum((0, 1))
        # A path that the fit lacks is alike in a block's bins, so only the blocks are independent.
        block_errors = (expected.conj() * residual).sum(1) / energies
        from_blocks = power(block_errors).sum(0) * blocks / (blocks - 1)
        from_noise = unexplained / (blocks * bins) / energies
        rounding = 1e-12 * power(slopes).max() + 1e-300
        return cls(
            slopes=slopes,
            variances=np.maximum(from_blocks, from_noise) + rounding,
            explained=power(slopes) * energies,
            unexplained=unexplained,
            blocks=blocks,
        )

    @property
    def share(self) -> float:
        """Of a chain's energy that is explained, in the mean over the chains."""
        return float(np.mean(self.explained / (self.explained + self.unexplained + 1e-300)))

    def p_value(self, gains: Array | None) -> float:
        """The chance of slopes so far from a multiple of `gains` (N_RF,), if those are right.

        It is an F-test. None stands for equal gains.
        """
        if gains is None:
            gains = np.ones(len(self.slopes))
        live = gains != 0
        freedoms = np.count_nonzero(live) - 1
        if freedoms < 1:
            return 1.0
        gains = gains[live]
        slopes = self.slopes[live]
        variances = self.variances[live]
        weights = variances.min() / variances
        multiple = np.vdot(gains, weights * slopes) / (weights @ power(gains))
        ratio = (power(slopes - multiple * gains) / variances).sum() / freedoms
        variance_freedoms = 2 * (self.blocks - 1) * freedoms
        return float(scipy.special.fdtrc(2 * freedoms, variance_freedoms, ratio))

    def gains(self, noisy: float) -> Array | None:
        """The slopes (N_RF,), with zero for a chain that has `noisy` times the others' noise.

        The stated noise is the mean over the chains, which sets the gains' common size. The first
        chain's phase is zero. If no chain has any signal, there are no gains.
        """
        has_signal = self.explained > 0
        if not has_signal.any():
            return None
        noise = np.full(len(has_signal), np.inf)
        noise[has_signal] = self.unexplained[has_signal] / power(self.slopes[has_signal])
        usual = np.quantile(noise[has_signal], 0.5, method="lower")
        live = noise <= noisy * usual
        gains = np.where(live, self.slopes, 0)
        live_share = (self.unexplained[live].sum() + 1e-300) / (self.unexplained.sum() + 1e-300)
        size = np.sqrt(power(gains).mean() / live_share)
        first_phase = np.angle(gains[live][0])
        return np.asarray(gains / size * np.exp(-1j * first_phase))


def received_and_expected(observation: Observation, fit: PathFit) -> tuple[Array, Array]:
    """Both (M, K, N_RF), over the bins that have pilots."""
    sent = observation.pilots @ observation.precoders.swapaxes(1, 2)
    sounded = power(sent).sum((0, 2)) > 0
    # The paths alone: a map has freedoms enough to explain any gains.
    channel = Factors(fit.factors.rx, fit.factors.tx)
    arriving = (channel @ sent.transpose(1, 2, 0)).transpose(2, 0, 1)[:, sounded]
    return observation.received[:, sounded], arriving @ observation.combiners.conj()
