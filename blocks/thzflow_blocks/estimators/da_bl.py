from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from thzflow import DataBlocks, DataModel, Estimate, Observation, Trait, param
from thzflow.phy import ActivePosterior, Array, Sensing, constellation, map_bins, power
from thzflow_blocks.estimators.data_aided import data_problems
from thzflow_blocks.estimators.iterative import Iterates, PosteriorEstimator, settled, to_channel
from thzflow_blocks.estimators.pa_bl import PaBl


class DaBl(PosteriorEstimator):
    """Data-aided Bayesian learning: the paper's Algorithm 2.

    From PA-BL and LMMSE decisions, it alternates the E-step on pilots and decided data, the
    update γ ← diag(Σ) + |μ|², and a detector that adds Appendix A's Ξ to HᴴH. The E-step keeps
    to each bin's strongest atoms, where ΨᴴΨ and Ψᴴy say all that the measurements do.

    In a flowgraph: `estimator: {type: da_bl, decisions: soft}`
    """

    name = "da_bl"
    traits = Trait.GIVES_POWER_MAP | Trait.GIVES_HISTORY
    decisions: Literal["soft", "hard"] = param(
        "soft", doc="Weigh decisions by their reliability, or trust them as the paper does"
    )
    start: Literal["noise", "unit"] = param("noise", doc="The start of its PA-BL")
    pilot_iterations: int = param(20, ge=1, doc="Iterations of its PA-BL at most")
    max_iterations: int = param(6, ge=1, doc="Data-aided iterations at most")
    tolerance: float = param(1e-4, ge=0, doc="Its PA-BL's, and stop when γ changes by less")
    sparsity: float = param(
        0.75, ge=0, le=10, doc="With soft decisions, divide γ by 1 + this, so that noise atoms fade"
    )
    active_atoms: int = param(128, ge=1, le=8192, doc="Atoms that each bin keeps")

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        yield from data_problems(self.link, "type")

    def estimate(self, observation: Observation) -> Estimate:
        pilots = observation.sensing(self.oversampling, self.rings)
        pilot_aided = PaBl(
            start=self.start, max_iterations=self.pilot_iterations, tolerance=self.tolerance
        )
        learned = map_bins(partial(pilot_aided.learn, pilots), len(pilots.y))
        if observation.data is None:
            self.report_warning("da_bl has no data blocks, so it is pa_bl.")
            return self.collect(pilots, [replace(each, count=1) for each in learned])

        data = DataModel(observation)
        alphabet = constellation(observation.data.modulation)
        hard = self.decisions == "hard"
        priors = np.array([each.prior for each in learned])
        priors[~pilots.sounded] = priors[pilots.sounded].mean(0)
        bins = [Iterates(keep=self.history, prior=prior) for prior in priors]
        channel = to_channel(pilots, [each.last for each in learned])
        symbols, noise = data.equalise(channel)
        for _ in range(self.max_iterations):
            if hard:
                sensing = data.with_symbols(pilots, alphabet.points[alphabet.nearest(symbols)])
            else:
                sensing = data.with_soft_symbols(pilots, channel, symbols, noise)
            results = map_bins(partial(self._step, sensing, observation.data, bins), len(bins))
            uncertainties = np.array([uncertainty for uncertainty, _ in results])
            errors = np.array([error for _, error in results])
            if all(each.converged for each in bins):
                break
            channel = to_channel(pilots, [each.last for each in bins])
            symbols, noise = data.equalise(channel, zero_forcing=hard, uncertainty=uncertainties)
        return replace(self.collect(pilots, bins), error_variance=errors / channel[0].size)

    def _step(
        self, sensing: Sensing, data: DataBlocks, bins: list[Iterates], k: int
    ) -> tuple[Array, float]:
        """One EM iteration of bin k. Returns Ξ of each data block, (D, S, S), and the error."""
        iterates = bins[k]
        before = iterates.prior
        assert before is not None
        atoms = np.argsort(-before, kind="stable")[: self.active_atoms]
        posterior = ActivePosterior(sensing, k, atoms, before[atoms])
        x = np.zeros(len(before), complex)
        x[atoms] = posterior.mean
        prior = np.zeros(len(before))
        prior[atoms] = posterior.covariance.diagonal().real + power(posterior.mean)
        if self.decisions == "soft":
            prior /= 1 + self.sparsity
        iterates.add(x)
        iterates.prior = prior
        iterates.converged = settled(prior, before, self.tolerance)
        return posterior.uncertainty(data.precoders_in(k)), posterior.channel_error()
