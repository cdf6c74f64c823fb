from collections.abc import Iterator, Mapping, Sequence

from thzflow import Estimate, Estimator, InputError, Meter, Reading, Trait, Truth, param
from thzflow.phy import Array, Factors, nmse
from thzflow_blocks.meters.users import with_shares

_NO_HISTORY = "'iteration' needs an estimator with 'history: true'. Set that."


class Nmse(Meter):
    """The estimate's normalised mean squared error: Σ_k ‖Ĥ[k] - H[k]‖² / Σ_k ‖H[k]‖².

    The ratio is averaged over frames before it becomes dB.

    In a flowgraph: `nmse: {type: nmse}`
    """

    name = "nmse"
    traits = Trait.NONE
    quantity = "NMSE"
    unit = "dB"
    iteration: int | None = param(None, ge=1, doc="Measure this iteration's estimate, not the last")
    align: bool = param(False, doc="First remove the best complex factor that all entries share")

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        chain = chains.get("estimate", ())
        source = next((block for block in chain if isinstance(block, Estimator)), None)
        switched_off = Trait.GIVES_HISTORY.found_in(source) and not getattr(source, "history", True)
        if self.iteration and (switched_off or Trait.GIVES_HISTORY.missing_from(source)):
            yield _NO_HISTORY
        if any(Trait.CHOOSES_TIMING.found_in(block) for block in chain):
            reason = "a synchroniser chooses its own timing, so no truth fits the estimate."
            yield f"{reason} Measure the EVM or the BER."

    def process(self, estimate: Estimate, truth: Truth) -> Reading:
        channel: Array | Factors = estimate.factors
        if self.iteration:
            if estimate.history is None:
                raise InputError(_NO_HISTORY)
            channel = estimate.history[: self.iteration][-1]
        if not truth.factors.energies.any():
            raise InputError("the true channel is zero, so it has no NMSE. Check its source.")
        found = Factors.of(channel)
        return with_shares(
            self.link,
            lambda share: self._error(share.of_channel(found), share.of_channel(truth.factors)),
        )

    def _error(self, found: Factors, true: Factors) -> Reading:
        if self.align and found.energies.any():
            found = found * (found.inner(true) / found.energies.sum())
        return Reading(nmse(found, true))
