"""The whole method: learn a map with each solver that suits, and keep the likeliest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from thzflow.phy.arrays.grids import grid_of
from thzflow.phy.estimation.clusters.blur import OVERSAMPLING
from thzflow.phy.estimation.clusters.by_bin import ByBin
from thzflow.phy.estimation.clusters.by_delay import ByDelay
from thzflow.phy.estimation.clusters.memory import Memory
from thzflow.phy.estimation.clusters.power_map import complexity
from thzflow.phy.estimation.clusters.solver import Posterior, Solver
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array
from thzflow.phy.threads import one_blas_thread

_WIDEST = 128
"""Sounded bins that are taken at once. Learning the delays costs their cube."""
_FEWEST_BINS = 3
"""With fewer sounded bins, delays tell too little."""
_FEW_COMPONENTS = 0.4
"""Against the sounded bins."""
MOST_OUTPUTS = 1500
"""Measurements of a bin. With more, the exact solver would take seconds for each."""
_BENEFIT_OF_THE_DOUBT = 0.25
"""The share of its charge that a new map is spared against a remembered one. It cannot be stale."""
_CHANGED = 0.5
"""A remembered map is forgotten if its evidence lacks this share of what a new one has gained."""


@dataclass(frozen=True, eq=False)
class MapFit:
    """A channel that was estimated under a smooth map of its power."""

    channel: Array
    """(K, N_R, N_T)"""
    error_variance: Array
    """(K,): the expected |error|² of one entry"""
    power_map: Array
    """(K, G_R, G_T): the prior variance of each gain, on the grids of `observation.sensing()`"""
    log_evidence: float
    """ln p(y) + the measurements' count · ln π, with a charge for learning the map"""
    remembered: bool
    """Whether a map from earlier frames explained this one better than a new map did"""


@dataclass(frozen=True, eq=False)
class _Candidate:
    posterior: Posterior
    log_evidence: float
    memory: Memory
    """What is known once this frame is added"""
    remembered: bool = False


class MapLearner:
    """Estimates one frame after another. With `memory`, each adds to the map of those before."""

    def __init__(self, memory: bool = False) -> None:
        self._remembers = memory
        self._memories: dict[object, Memory] = {}

    @one_blas_thread()
    def fit(self, sensing: Sensing, *, use_delays: bool = True) -> MapFit:
        """The channel of one frame's pilots.

        Without `use_delays` each bin is solved alone, which is far quicker on a large array.
        """
        sensing = _on_the_usual_grids(sensing)
        bins = len(sensing.y)
        shape = (bins, sensing.rx_array.antennas, sensing.tx_array.antennas)
        channel = np.empty(shape, complex)
        errors = np.empty(bins)
        powers = np.empty((bins, *sensing.grid_shape))
        memories = {}
        chosen = []
        for part in _sub_bands(sensing):
            own = sensing.in_bins(part)
            key = _layout_of(own)
            best = _best(own, self._memories.get(key), use_delays)
            channel[part] = best.posterior.channel
            errors[part] = best.posterior.errors
            powers[part] = best.posterior.powers
            memories[key] = best.memory
            chosen.append(best)
        if self._remembers:
            self._memories = memories
        return MapFit(
            channel=channel,
            error_variance=errors,
            power_map=powers,
            log_evidence=sum(each.log_evidence for each in chosen),
            remembered=any(each.remembered for each in chosen),
        )


def _best(sensing: Sensing, memory: Memory | None, use_delays: bool) -> _Candidate:
    """A new map, or the remembered one if that is likelier."""
    candidates = [_learned(solver) for solver in _solvers(sensing, use_delays)]
    new = max(candidates, key=lambda each: each.log_evidence)
    if memory is None:
        return new

    solver = memory.solver.for_frame(sensing)
    posterior = solver.posterior(memory.power_map)
    memory = memory.with_frame(posterior.usage)
    remembered = posterior.log_likelihood
    flat = solver.posterior(solver.flat_map()).log_likelihood
    charge = new.posterior.log_likelihood - new.log_evidence
    if remembered > max(new.log_evidence + _BENEFIT_OF_THE_DOUBT * charge, flat):
        with_this_frame = solver.posterior(memory.power_map)
        return _Candidate(with_this_frame, remembered, memory, remembered=True)
    if remembered < flat or new.log_evidence - remembered > _CHANGED * (new.log_evidence - flat):
        return new
    return replace(new, memory=memory)


def _learned(solver: Solver) -> _Candidate:
    power_map = solver.flat_map()
    for _ in range(solver.steps):
        power_map = power_map.improved(solver.usage(power_map))
    posterior = solver.posterior(power_map)
    log_evidence = posterior.log_likelihood - complexity(posterior.usage)
    return _Candidate(posterior, log_evidence, Memory.of(solver, power_map, posterior.usage))


def _solvers(sensing: Sensing, use_delays: bool) -> Iterator[Solver]:
    """Those that may win. If the band needs few components, taking it bin by bin cannot."""
    bins = np.count_nonzero(sensing.sounded)
    too_large = sensing.y.shape[1] > MOST_OUTPUTS
    if too_large or (use_delays and bins >= _FEWEST_BINS):
        by_delay = ByDelay(sensing)
        yield by_delay
        is_compact = by_delay.components <= _FEW_COMPONENTS * bins and not by_delay.is_limited
        if too_large or is_compact:
            return
    yield ByBin(sensing)


def _sub_bands(sensing: Sensing) -> list[Array]:
    """The bins in runs of rising frequency, so that no rounding follows their given order."""
    rising = np.argsort(sensing.frequencies_hz, kind="stable")
    sounded = np.flatnonzero(sensing.sounded[rising])
    runs = np.array_split(sounded, -(-len(sounded) // _WIDEST))
    return np.split(rising, [run[0] for run in runs[1:]])


def _on_the_usual_grids(sensing: Sensing) -> Sensing:
    rx_size, rx_grid = grid_of(sensing.rx_array, OVERSAMPLING, rings=0, departing=False)
    tx_size, tx_grid = grid_of(sensing.tx_array, OVERSAMPLING, rings=0, departing=True)
    return replace(sensing, grid_shape=(rx_size, tx_size), grids=(rx_grid, tx_grid))


def _layout_of(sensing: Sensing) -> object:
    """All that must stay the same for a map to mean the same."""
    arrays = sensing.rx_array.positions.tobytes(), sensing.tx_array.positions.tobytes()
    return arrays, sensing.frequencies_hz.tobytes(), sensing.sounded.tobytes()
