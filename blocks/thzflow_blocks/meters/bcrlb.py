from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from thzflow import (
    DataModel,
    Estimate,
    Estimator,
    InputError,
    Meter,
    Observation,
    Payload,
    Reading,
    Trait,
    Truth,
    param,
)
from thzflow.phy import Array, Sensing, learned_bound, oracle_bound
from thzflow_blocks.estimators.aperture import aperture_problems
from thzflow_blocks.estimators.data_aided import data_problems
from thzflow_blocks.meters.assumptions import noise_doubts, path_doubts

_NO_MAP = "the estimate has no power map. Wire in pa_bl or da_bl."
_OVER_0_DB = (
    "the learned prior gives over 0 dB, which an estimate of zero passes, so it is no bound. "
    "Use prior: oracle, or raise the SNR."
)


class Bcrlb(Meter):
    """The Bayesian Cramér-Rao bound of each bin alone, as an NMSE: Tr(Ψ (Ψ̃ᴴΨ̃ + Γ⁻¹)⁻¹ Ψᴴ).

    The `oracle` prior has the true angles and path powers. The `learned` one is the paper's: the
    γ of the estimate wired in. That is no true bound, and an estimator may pass it. Neither
    binds an estimator that fits the bins together, as `gridless` does: its bound is `path_crb`.

    A bin without pilots counts as known, even with `data_aided`, since estimators fill it in from
    the others. The `oracle` bound is at most 0 dB, which an estimate of zero reaches, and the
    `learned` one warns above that. The meter also warns when the noise is not the stated Gaussian
    one, or the channel is not the sum of its paths.

    In a flowgraph: `bound: {type: bcrlb, prior: oracle}`
    """

    name = "bcrlb"
    traits = Trait.NONE
    quantity = "NMSE"
    unit = "dB"
    bound = True
    prior: Literal["oracle", "learned"] = param("oracle", doc="Where Γ comes from")
    data_aided: bool = param(False, doc="Also count the data blocks, with their symbols known")

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from aperture_problems(self.link)
        if self.data_aided:
            yield from data_problems(self.link, "data_aided")

    def needs(self) -> Iterator[str]:
        if self.prior == "learned":
            yield "estimate"
        if self.data_aided:
            yield "sent"

    def wiring_problems(self, chains: Mapping[str, Sequence[object]]) -> Iterator[str]:
        source = next((b for b in chains.get("estimate", ()) if isinstance(b, Estimator)), None)
        if self.prior == "learned" and Trait.GIVES_POWER_MAP.missing_from(source):
            yield _NO_MAP

    def process(
        self,
        observation: Observation,
        truth: Truth,
        estimate: Estimate | None = None,
        sent: Payload | None = None,
    ) -> Reading:
        pilots = observation.sensing()
        doubts = list(noise_doubts(observation, pilots, truth))
        energy = truth.factors.energies.sum()
        sensing = pilots
        if self.data_aided and sent and observation.data:
            sensing = DataModel(observation).with_symbols(pilots, sent.symbols)
            sensing = replace(sensing, sent=sensing.sent * pilots.sounded[:, None, None])
        if self.prior == "oracle":
            paths = truth.require_paths()
            error = oracle_bound(sensing, paths)
            doubts.extend(path_doubts(pilots, truth, paths, error))
            error = min(error, energy)
        elif estimate is None or estimate.power_map is None:
            raise InputError(_NO_MAP)
        else:
            error = learned_bound(
                _on_grids(sensing, estimate, estimate.power_map), estimate.power_map
            )
            if error > energy:
                doubts.append(_OVER_0_DB)
        for doubt in doubts:
            self.report_warning(doubt)
        return Reading(error / energy)


def _on_grids(sensing: Sensing, estimate: Estimate, powers: Array) -> Sensing:
    """The model on the grids that the estimate's power map belongs to."""
    pairs = zip(estimate.grids, sensing.grids, strict=True)
    rx, tx = (usual if own is None else own for own, usual in pairs)
    for grid, size in zip((rx, tx), powers.shape[1:], strict=True):
        if grid is not None and len(grid) != size:
            raise InputError(
                "the power map is of another grid. Give Estimate(grids=sensing.grids)."
            )
    return replace(sensing, grids=(rx, tx))
