"""Weigh four models of a channel by their evidence: paths, a map, both, or no structure.

The evidence is the likelihood of the pilots under a model, with all that it does not know
integrated out. So a model pays for its freedom, and the likeliest also predicts best.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from thzflow.phy.arrays.directions import Directions
from thzflow.phy.estimation.clusters.blur import in_beams
from thzflow.phy.estimation.clusters.fit import MOST_OUTPUTS, MapFit, MapLearner
from thzflow.phy.estimation.gridless.paths import PathModel
from thzflow.phy.estimation.gridless.residual import Residual
from thzflow.phy.estimation.gridless.unstructured import fit_unstructured
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.factors import Factors
from thzflow.phy.linalg import Array, power
from thzflow.phy.propagation.paths import Paths

ModelName = Literal["paths", "map", "both", "unstructured"]

_CROWD = 4
_NEIGHBOURS = 2.0
"""So many paths, each with another within so many beams at both ends, may follow a cluster."""
_FEW_BINS = 4
_FEW_MEASUREMENTS = 400
"""In so few, paths can follow a cluster into the noise without crowding. A map is then cheap."""
_SILENT = 3.0
"""Pilots whose power is within so many deviations of the noise's show no channel at all."""
_DOMINANT = 0.25
"""A path with this share of all paths' power may be a single ray beside the clusters."""
_LEADING = 0.9
"""Where the dominant paths have this share together, a map alone cannot follow them."""
_FAR_BEHIND = 0.25
"""Of what the paths cost. A map that loses by more cannot replace the weaker paths either."""
_FLATTERY = 8.0
"""The nats that a map gains unfairly from paths that were fitted before it, and not with it."""
_DOUBT = 3.0
_DOUBT_OF_PATHS = 0.05
"""The nats by which an evidence may be off: so many, and this share of what the paths cost."""
_NEGLIGIBLE = 0.05
"""A model's weight against the likeliest's."""
_A_FAIR_SHARE = 0.3
"""Paths that have this share of such a mean are reported beside the map."""
_MOST_WORK = 1e9
"""Products in one step of learning a map. With more, a frame would take many seconds."""
_MOST_WORK_ON_A_DOUBT = 1e8
"""The same where the paths leave only noise, and so are probably right."""
_MOST_WORK_ON_MODES = 5e6
"""The same for the modes of one delay component. With more, each bin is taken alone."""


class Choice(NamedTuple):
    model: ModelName
    channel: Factors
    paths: Paths
    error_variance: Array
    log_evidence: float


def likeliest(models: Sequence[Choice], found: PathModel) -> Choice:
    """The one of highest evidence, of `candidates`.

    The evidence is only known roughly. So where others come close, the channel is the mean of all
    by their weights, and their disagreement adds to its error.
    """
    evidence = np.array([each.log_evidence for each in models])
    doubt = _DOUBT + _DOUBT_OF_PATHS * found.complexity
    weights = np.exp((evidence - evidence.max()) / doubt)
    best = models[int(evidence.argmax())]
    close: list[int] = np.flatnonzero(weights > _NEGLIGIBLE).tolist()
    if len(close) == 1:
        return best

    weights = weights[close] / weights[close].sum()
    channels = np.array([models[i].channel.matrix for i in close])
    mean = np.tensordot(weights, channels, 1)
    errors = np.array([models[i].error_variance for i in close])
    errors += power(channels - mean).mean((2, 3))
    mixed = best._replace(channel=Factors.of(mean), error_variance=weights @ errors)
    if best.model == "map" and close[0] == 0 and weights[0] > _A_FAIR_SHARE:
        return mixed._replace(model="both", paths=models[0].paths)
    return mixed


def candidates(
    sensing: Sensing, found: PathModel, with_paths: Callable[[int], PathModel]
) -> Iterator[Choice]:
    """The models that have a chance, the paths first. `with_paths` fits at most so many paths."""
    rest = Residual(sensing, found.channel)
    only_noise = rest.is_noise(max(rest.level, found.leftover))
    well_measured = np.count_nonzero(sensing.sounded) > _FEW_BINS and rest.size > _FEW_MEASUREMENTS
    are_distinct = well_measured and not _are_crowded(sensing, found.paths)
    likelihood = -rest.size * rest.level if only_noise and are_distinct else rest.log_likelihood
    evidence = likelihood - found.complexity
    yield Choice("paths", found.channel, found.paths, found.error_variance, evidence)
    is_silent = not len(found.paths.delays) and rest.level < 1 + _SILENT / np.sqrt(rest.size)
    if is_silent or (only_noise and are_distinct):
        return

    no_paths = found.paths.chosen(slice(0))
    powers = found.paths.powers
    dominant = powers[powers > _DOMINANT * powers.sum()]
    explained = 1 - (rest.level - 1) * rest.size / (power(sensing.y).sum() + 1e-300)
    lead = well_measured and dominant.sum() * explained > _LEADING * powers.sum()
    if not lead and sensing.y.shape[1] <= MOST_OUTPUTS:
        channel, errors, plain_evidence = fit_unstructured(sensing)
        yield Choice("unstructured", Factors.of(channel), no_paths, errors, plain_evidence)
    if _work_of_a_map(sensing) > (_MOST_WORK_ON_A_DOUBT if only_noise else _MOST_WORK):
        return

    map_evidence = -np.inf
    if not lead:
        mapped = _map_of(sensing)
        map_evidence = mapped.log_evidence
        channel = mapped.channel
        yield Choice("map", Factors.of(channel), no_paths, mapped.error_variance, map_evidence)
    if evidence > map_evidence and len(powers) and not only_noise:
        yield _with_a_map(rest, found)
    map_is_far_behind = not lead and evidence - map_evidence > _FAR_BEHIND * found.complexity
    if 0 < len(dominant) < len(powers) and not (are_distinct or map_is_far_behind):
        fewer = with_paths(len(dominant))
        yield _with_a_map(Residual(sensing, fewer.channel), fewer)


def _with_a_map(rest: Residual, found: PathModel) -> Choice:
    """The paths, and a map of the `rest` that they leave."""
    mapped = _map_of(rest.sensing)
    beside = mapped.channel
    if found.channel.rest is not None:
        beside = beside + found.channel.rest[:]
    # The paths' own error grows with what they leave, and the map now explains that.
    of_paths = found.error_of_found / max(found.leftover, 1)
    return Choice(
        model="both",
        channel=replace(found.channel, rest=beside),
        paths=found.paths,
        error_variance=of_paths + mapped.error_variance,
        log_evidence=mapped.log_evidence - found.complexity - _FLATTERY,
    )


def _are_crowded(sensing: Sensing, paths: Paths) -> bool:
    if len(paths.delays) < _CROWD:
        return False
    close = ~np.eye(len(paths.delays), dtype=bool)
    for array, directions in zip(
        (sensing.rx_array, sensing.tx_array), paths.directions, strict=True
    ):
        places = in_beams(array, Directions.of(directions))
        close &= np.linalg.norm(places[:, None] - places, axis=2) < _NEIGHBOURS
    return bool(np.count_nonzero(close.any(1)) >= _CROWD)


def _map_of(sensing: Sensing) -> MapFit:
    return MapLearner().fit(sensing, use_delays=_work_on_modes(sensing) <= _MOST_WORK_ON_MODES)


def _work_of_a_map(sensing: Sensing) -> float:
    """Products in one step of its learning, about. Those that wait for memory count tenfold."""
    bins, blocks, chains = sensing.outputs.shape
    rx_cells, tx_cells = sensing.grid_shape
    atoms = sensing.rx_array.antennas * rx_cells + sensing.tx_array.antennas * tx_cells
    work = float(bins * blocks * rx_cells * tx_cells + 10 * min(bins, _FEW_BINS) * atoms)
    if _work_on_modes(sensing) <= _MOST_WORK_ON_MODES and bins > _FEW_BINS:
        return work
    if blocks * chains > MOST_OUTPUTS:
        return work + 10 * _work_on_modes(sensing)
    solves = min(bins, _FEW_BINS + bins / 10)
    return float(work + solves * blocks**2 * chains * (chains + 10) * rx_cells)


def _work_on_modes(sensing: Sensing) -> int:
    rx_cells, tx_cells = sensing.grid_shape
    return sensing.rx_array.antennas**2 * rx_cells + sensing.tx_array.antennas**2 * tx_cells
