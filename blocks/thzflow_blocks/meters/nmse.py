from thzflow import Estimate, InputError, Meter, Reading, Truth, param
from thzflow.phy import nmse


class Nmse(Meter):
    """The estimate's normalised mean squared error: Σ_k ‖Ĥ[k] - H[k]‖² / Σ_k ‖H[k]‖².

    The ratio is averaged over frames before it becomes dB.
    """

    name = "nmse"
    quantity, unit = "NMSE", "dB"
    iteration: int | None = param(None, ge=1, doc="Measure this iteration's estimate, not the last")

    def process(self, estimate: Estimate, truth: Truth) -> Reading:
        channel = estimate.channel
        if self.iteration:
            if estimate.history is None:
                raise InputError("'iteration' needs an estimator with 'history: true'. Set that.")
            channel = estimate.history[: self.iteration][-1]
        if not truth.channel.any():
            raise InputError("the true channel is zero, so it has no NMSE. Check its source.")
        return Reading(nmse(channel, truth.channel))
