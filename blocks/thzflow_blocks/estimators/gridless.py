from collections.abc import Iterator

import numpy as np

from thzflow import Estimate, Estimator, Observation, Trait, memory_shortage, param
from thzflow.phy import Array
from thzflow_blocks.estimators.aperture import aperture_problems
from thzflow_blocks.estimators.chains import fit_with_chains, without_phases
from thzflow_blocks.estimators.data_aided import data_problems
from thzflow_blocks.estimators.data_rounds import fitted_to_data
from thzflow_blocks.estimators.path_solver import PathSolver, misfit

_REPORTS = {
    "paths": "took_paths_percent",
    "both": "took_paths_and_map_percent",
    "map": "took_map_percent",
    "unstructured": "took_no_structure_percent",
}
_NO_PATHS = (
    "it took no paths, since {} explains the pilots better. The estimate has a channel, and its "
    "list of paths is empty. If this channel should have a few paths, check the antennas' "
    "positions and order, and noise_variance, or try fit_chains: true."
)
_WITHOUT_PATHS = {"map": "a map of power", "unstructured": "a channel with no structure"}


class Gridless(Estimator):
    """Fit paths to the whole band at once: H[k] = Σ_p g_p[k] a_R(θ_p, f_k) a_T(φ_p, f_k)ᴴ.

    It adds paths until only noise is left, refines their directions and distances off the grid
    with the squint in the model, and learns each gain as a few delay taps under the band's shape.
    It works on any array. It is told neither the number of paths, nor whether they are near, nor
    the air. Bins without pilots follow from the paths. Each path belongs to one user.

    Where a few paths do not explain the pilots, it weighs them by the evidence against a map of
    power, both together, and no structure. It reports the share of frames that took each, and
    warns where it took no paths.

    With `track_phase`, `calibrate` or `fit_chains`, the channel is known only up to one complex
    factor, so measure it with `align`. A `detector` goes on to track the phase through the data,
    and takes out the chains' gains. Chains count as equal unless the frame shows that they differ.

    In a flowgraph: `estimator: {type: gridless, track_phase: true}`
    """

    name = "gridless"
    traits = Trait.GIVES_PATHS
    use_pulse: bool = param(True, doc="Use the pulse shape where the link states it")
    data_aided: bool = param(False, doc="Fit again with the decided data blocks as pilots")
    max_paths: int = param(48, ge=1, le=1000, doc="Paths at most, for each user")
    false_alarm: float = param(0.02, gt=0, lt=1, doc="The chance of taking noise for a path")
    track_phase: bool = param(False, doc="Also fit each block's phase, for imperfect oscillators")
    calibrate: bool = param(False, doc="Also fit a fixed complex error of each antenna")
    fit_chains: bool | None = param(
        None, doc="Also fit each receive chain's gain and phase; else with track_phase or calibrate"
    )

    def problems(self) -> Iterator[tuple[str, str]]:
        link = self.link
        yield from aperture_problems(link, searched=True)
        blocks = link.pilot_blocks
        if self.data_aided:
            yield from data_problems(link, "data_aided")
            blocks += link.data_blocks
        antennas = link.rx.all_antennas + link.tx.all_antennas
        bytes_a_bin = 80 * blocks * antennas + 400_000 + 100 * link.subcarriers
        if shortage := memory_shortage(link.subcarriers * bytes_a_bin):
            yield "type", f"it {shortage}. Use fewer antennas, pilot blocks or subcarriers."

    def estimate(self, observation: Observation) -> Estimate:
        solver = PathSolver(
            rolloff=observation.rolloff if self.use_pulse else None,
            max_paths=self.max_paths,
            false_alarm=self.false_alarm,
            calibrate=self.calibrate,
        )
        gains = None
        if self._fits_chains:
            fit, phases, gains = fit_with_chains(observation, solver, self.track_phase)
            observation = observation.without_chain_gains(gains)
            self._report_chains(gains)
        else:
            fit, phases = solver.whole_fit(observation.sensing(), self.track_phase)
        leftover = fit.leftover  # That of the pilots, which decisions cannot flatter
        if fit.model != "paths":
            pilots = without_phases(observation, phases).sensing()
            leftover = misfit(fit, pilots) / pilots.y[pilots.sounded].size
        if self.data_aided and observation.data:
            fit = fitted_to_data(observation, fit, phases, solver)
        self._report_model(fit.model)
        return Estimate(
            fit.factors,
            error_variance=fit.error_variance,
            paths=fit.paths,
            leftover=leftover,
            phases=phases,
            chain_gains=gains,
        )

    @property
    def _fits_chains(self) -> bool:
        if self.fit_chains is None:
            return self.track_phase or self.calibrate
        return self.fit_chains

    def _report_model(self, taken: str) -> None:
        self.report(**{key: 100 if model == taken else 0 for model, key in _REPORTS.items()})
        if taken in _WITHOUT_PATHS:
            self.report_warning(_NO_PATHS.format(_WITHOUT_PATHS[taken]))

    def _report_chains(self, gains: Array | None) -> None:
        if gains is None:
            return
        for chain in np.flatnonzero(gains == 0):
            self.report_warning(
                f"receive chain {chain}, counted from 0, has far less signal for its noise than "
                "the others, and is left out. Check its cable, and its I and Q."
            )
        live = gains[gains != 0]
        self.report(
            chain_gain_spread_db=float(np.ptp(20 * np.log10(np.abs(live)))),
            chain_phase_spread_deg=float(np.angle(live / live[:, None], deg=True).max()),
        )
