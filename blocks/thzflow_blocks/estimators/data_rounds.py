"""Fit `gridless` again with the decided data blocks as pilots, where they help.

Wrong decisions can mislead a fit, and the data cannot show that. The pilots can, so they judge
every round.
"""

from dataclasses import replace

import numpy as np

from thzflow import DataModel, Observation
from thzflow.phy import Array, PathFit, Sensing, hermitian, power
from thzflow_blocks.estimators.chains import without_phases
from thzflow_blocks.estimators.path_solver import PathSolver, misfit

_ROUNDS = 2
"""How often the data are decided, and the paths fitted to them."""
_WORTH_A_FIT = 1.1
"""Data that make the energy grow by less than this could gain 0.4 dB at most."""
_MORE_PATHS = 2
"""The data may show twice the pilots' paths, and so many more."""
_LEAST_GAIN = 0.5
"""The share of the energy's growth, in dB, that the expected error must fall by."""
_MISFIT_ALLOWED = 4.0
"""Times what the true channel would add to the pilots' misfit, which varies much by chance."""
_FALSE_PATH = 20.0
"""What a false path may explain of the noise: a little over the search's threshold."""
_ROUNDING = 1e-6
"""A singular value under this share of the largest stands for nothing that was sent."""


def fitted_to_data(
    observation: Observation, fit: PathFit, phases: Array | None, solver: PathSolver
) -> PathFit:
    """The fit to the pilots and the data, or the pilots' own `fit` if that is no worse.

    `phases` (M,) are those of the pilot blocks, if they were tracked.
    """
    if phases is not None:
        observation = _without_any_phases(observation, fit, phases)
    data = DataModel(observation)
    pilots = observation.sensing()
    # A map costs too much to be learned twice more.
    rounds = _ROUNDS if fit.model == "paths" else 1
    best = fit
    for _ in range(rounds):
        symbols, noise = data.equalise(best.factors, error_variance=best.error_variance)
        sensing = data.with_soft_symbols(pilots, best.factors, symbols, noise)
        sensing = _with_useful_data(pilots, sensing)
        growth = _energies(sensing).sum() / (_energies(pilots).sum() + 1e-300)
        if growth < _WORTH_A_FIT:
            break
        aided = _fitted_like(fit, sensing, solver)
        if not _is_better(aided, fit, pilots, growth):
            break
        best = aided
    return best


def _fitted_like(fit: PathFit, sensing: Sensing, solver: PathSolver) -> PathFit:
    """Where the pilots took paths alone, the data may add a few. Else the models are weighed."""
    if fit.model != "paths":
        aided, _ = solver.whole_fit(sensing, track_phase=False)
        return aided
    most = min(2 * len(fit.paths.delays) + _MORE_PATHS, solver.max_paths)
    return replace(solver, max_paths=most).fit_with_faults(sensing, track_phase=False).fit


def _is_better(aided: PathFit, fit: PathFit, pilots: Sensing, growth: float) -> bool:
    """Whether `aided`, made from `growth` times the energy, beats the pilots' `fit`.

    It must still explain the pilots. `fit` has followed as much of their noise as they see of its
    error, so the true channel would leave that much more. And further paths must make it surer,
    which false ones do not.
    """
    energies = _energies(pilots)
    error = fit.error_variance @ energies
    more_paths = len(aided.paths.delays) - len(fit.paths.delays)
    allowed = _MISFIT_ALLOWED * error + _FALSE_PATH * max(-more_paths, 0)
    if misfit(aided, pilots) - misfit(fit, pilots) > allowed:
        return False
    needed_gain = growth**_LEAST_GAIN if more_paths > 0 else 1.0
    return bool(aided.error_variance @ energies < error / needed_gain)


def _energies(sensing: Sensing) -> Array:
    """What the outputs get in each bin of a channel whose entries have unit variance, (K,)."""
    return np.asarray(power(sensing.sent).sum(2) @ power(sensing.rows).sum((1, 2)))


def _with_useful_data(pilots: Sensing, both: Sensing) -> Sensing:
    """`both` has the data after the pilots. Those behind one combiner become a few blocks.

    A bin without pilots keeps its data only if they have as many beams as the pilots. Fewer
    would leave its gains open, where the other bins say more about them.
    """
    pilot_blocks = len(pilots.rows)
    by_combiner: dict[bytes, list[int]] = {}
    for block in range(pilot_blocks, len(both.rows)):
        by_combiner.setdefault(both.rows[block].tobytes(), []).append(block)
    outputs = []
    rows = []
    sent = []
    for blocks in by_combiner.values():
        own_outputs, own_sent = _condensed(both.outputs[:, blocks], both.sent[:, blocks])
        outputs.append(own_outputs)
        rows.append(both.rows[blocks[: own_sent.shape[1]]])
        sent.append(own_sent)
    is_used = pilots.sounded[:, None, None] | (len(by_combiner) >= pilot_blocks)
    return pilots.extended(
        outputs=np.concatenate(outputs, axis=1) * is_used,
        rows=np.concatenate(rows),
        sent=np.concatenate(sent, axis=1) * is_used,
    )


def _condensed(outputs: Array, sent: Array) -> tuple[Array, Array]:
    """As few blocks as say the same as `outputs` (K, M, R) and `sent` (K, M, N_T)."""
    if sent.shape[1] == 1:
        return outputs, sent
    mixes, strengths, _ = np.linalg.svd(sent, full_matrices=False)
    rank = np.count_nonzero(strengths.max(0) > _ROUNDING * strengths.max())
    to_few = hermitian(mixes[..., :rank])
    return to_few @ outputs, to_few @ sent


def _without_any_phases(observation: Observation, fit: PathFit, phases: Array) -> Observation:
    """The observation with its pilot blocks' `phases` (M,) taken out, and its data blocks' too."""
    data = observation.data
    assert data
    model = DataModel(observation)
    symbols, noise = model.equalise(fit.factors)
    data_phases = model.phases(symbols, noise, phases)
    data = replace(data, received=data.received * np.exp(-1j * data_phases)[:, None, None])
    return replace(without_phases(observation, phases), data=data)
