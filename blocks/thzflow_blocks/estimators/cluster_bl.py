from collections.abc import Iterator

from thzflow import Estimate, Estimator, Observation, Trait, memory_shortage, param
from thzflow.phy import MapLearner, grid_sizes
from thzflow_blocks.estimators.aperture import aperture_problems

_COPIES = 12
"""Maps of a sub-band's size that are held at once, about."""
_SUB_BAND = 128
"""The most bins that are taken together."""


class ClusterBl(Estimator):
    """Bayesian learning of a smooth map of power over directions and delays, for clusters of rays.

    The estimate is the LMMSE one, h = C Φᴴ (Φ C Φᴴ + I)⁻¹ y, where the prior C gives each pair of
    directions at each delay the power γ. That map is a blur of free weights, which are learned from
    the frame's own pilots. It needs no training, and works on any array, with squint, several users
    and bins without pilots.

    With `memory` the map is also learned across frames, which helps while the clusters stay where
    they are. Each frame takes the likelier of the remembered map and a new one, and a map that no
    longer suits is forgotten.

    In a flowgraph: `estimator: {type: cluster_bl, memory: true}`
    """

    name = "cluster_bl"
    traits = Trait.GIVES_POWER_MAP
    memory: bool = param(False, doc="Learn the map across frames, from the pilots alone")

    _learner: MapLearner | None = None

    @property
    def stateful(self) -> bool:
        return self.memory

    def problems(self) -> Iterator[tuple[str, str]]:
        link = self.link
        yield from aperture_problems(link)
        arrays = link.rx.array, link.tx.joint_array
        rx_cells, tx_cells = grid_sizes(arrays, oversampling=2, rings=0)
        at_once = min(link.subcarriers, _SUB_BAND)
        values = (link.subcarriers + _COPIES * at_once) * rx_cells * tx_cells
        values += 4 * at_once * (rx_cells * link.rx.antennas + tx_cells * link.tx.all_antennas)
        if shortage := memory_shortage(16 * values):
            yield "type", f"its map {shortage}. Use gridless, or fewer antennas or subcarriers."

    def open(self) -> None:
        self._learner = None

    def estimate(self, observation: Observation) -> Estimate:
        if self._learner is None:
            self._learner = MapLearner(self.memory)
        sensing = observation.sensing()
        fit = self._learner.fit(sensing)
        if self.memory:
            self.report(map_remembered_percent=100.0 if fit.remembered else 0.0)
        return Estimate(
            fit.channel,
            power_map=fit.power_map,
            error_variance=fit.error_variance,
            grids=sensing.grids,
        )
