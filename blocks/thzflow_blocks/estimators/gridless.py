from collections.abc import Iterator

from thzflow import DataModel, Estimate, Estimator, Observation, memory_shortage, param
from thzflow.phy import PathFit, Sensing, fit_paths
from thzflow_blocks.estimators.data_aided import data_problems


class Gridless(Estimator):
    """Fit paths to the whole band at once: H[k] = Σ_p g_p[k] a_R(θ_p, f_k) a_T(φ_p, f_k)ᴴ.

    It adds paths until only noise is left, refines their directions and distances off the grid
    with the squint in the model, and learns each gain as a few delay taps under the band's shape.
    It works on any array. It is told neither the number of paths, nor whether they are near, nor
    the air. Bins without pilots follow from the paths. Each path belongs to one user.
    """

    name = "gridless"
    use_pulse: bool = param(True, doc="Use the pulse shape where the link states it")
    data_aided: bool = param(False, doc="Fit again with the decided data blocks as pilots")
    max_paths: int = param(48, ge=1, le=1000, doc="Paths at most, for each user")
    false_alarm: float = param(0.02, gt=0, lt=1, doc="The chance of taking noise for a path")

    def problems(self) -> Iterator[tuple[str, str]]:
        link = self.link
        yield from data_problems(link, "data_aided") if self.data_aided else ()
        blocks = link.pilot_blocks + self.data_aided * link.data_blocks
        antennas = link.rx_antennas + link.tx_antennas
        per_bin = 80 * blocks * antennas + 400_000 + 100 * link.subcarriers
        if shortage := memory_shortage(link.subcarriers * per_bin):
            yield "type", f"it {shortage}. Use fewer antennas, pilot blocks or subcarriers."

    def estimate(self, observation: Observation) -> Estimate:
        def solve(sensing: Sensing) -> PathFit:
            rolloff = observation.rolloff if self.use_pulse else None
            return fit_paths(
                sensing, rolloff=rolloff, max_paths=self.max_paths, false_alarm=self.false_alarm
            )

        pilots = observation.sensing()
        fit = solve(pilots)
        leftover = fit.leftover
        if self.data_aided and observation.data:
            data = DataModel(observation)
            for _ in range(2):
                soft = data.equalise(fit.factors, error_variance=fit.error_variance)
                fit = solve(data.with_soft_symbols(pilots, fit.factors, *soft))
        return Estimate(
            fit.factors, error_variance=fit.error_variance, paths=fit.paths, leftover=leftover
        )
