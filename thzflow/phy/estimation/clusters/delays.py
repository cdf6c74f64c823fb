"""The few shapes across the band that a channel needs, each of which sits at one delay.

First the power over delay is learned, with every block and chain as a sample of it. The shapes are
the principal components of that profile. They are then mixed so that each is as near to one delay
as it can be, which leaves their gains uncorrelated. A cluster then falls into one or two of them,
and each can have directions of its own.
"""

from typing import NamedTuple

import numpy as np

from thzflow.phy.estimation.bins import Bins
from thzflow.phy.estimation.clusters.solver import beam_energies, white_levels
from thzflow.phy.estimation.sensing import Sensing
from thzflow.phy.linalg import Array, hermitian, inverses

_STEPS_A_TAP = 4
_LEARNING_STEPS = 20
_STRIDE = 1.5
"""The power to which each step is raised. It saves a third of the steps, and is still stable."""
_UNSEEN = 2.0
"""The SNR, summed over all samples, that every delay is taken to have at least."""
_WORTH_KEEPING = 30.0
"""The SNR that a component needs over all antennas together, to show its directions."""
_PLAIN_TO_SEE = 0.2
"""The SNR at one pair of antennas that is enough in any case."""


class DelayShapes(NamedTuple):
    """Both are relative to a channel whose entries have unit variance."""

    shapes: Array
    """(K, L): what a component of unit variance puts in each bin, sounded or not"""
    left_out: Array
    """(K,): in a bin without pilots, the variance that the components do not hold. In the others,
    what they leave out is mostly noise that the profile has followed."""


def learn_delay_shapes(sensing: Sensing) -> DelayShapes:
    sounded = sensing.sounded
    bins = Bins(sensing.frequencies_hz, sounded)
    offsets = (sensing.frequencies_hz - sensing.frequencies_hz.mean()) / bins.width_hz
    delays = bins.path_delays(_STEPS_A_TAP)
    atoms = np.exp(-2j * np.pi * np.outer(offsets, delays))

    pilots = sensing.in_bins(sounded)
    level = white_levels(pilots).mean()
    profile = _profile(pilots, atoms[sounded], level)
    roots = atoms * np.sqrt(profile)
    _, sizes, mixtures = np.linalg.svd(roots[sounded], full_matrices=False)

    entries = sensing.rx_array.antennas * sensing.tx_array.antennas
    snrs = sizes**2 * level * beam_energies(pilots).mean() / entries
    count = np.count_nonzero(snrs > min(_WORTH_KEEPING / entries, _PLAIN_TO_SEE))
    mixtures = mixtures[: max(count, 1)]

    # Delays repeat after a period, which is cut well before the strongest.
    since_the_cut = (delays - delays[profile.argmax()] + bins.period / 4) % bins.period
    by_delay = np.linalg.eigh((mixtures * since_the_cut) @ hermitian(mixtures)).eigenvectors
    shapes = roots @ hermitian(mixtures) @ by_delay
    held = np.vecdot(shapes, shapes).real
    return DelayShapes(shapes, np.where(sounded, 0, np.maximum(profile.sum() - held, 0)))


def _profile(pilots: Sensing, atoms: Array, level: float) -> Array:
    """The power at the delay of each of `atoms` (K, D), against `level`, by MacKay's fixed point.

    Across the bins, a chain of block m has the covariance beams[m] ∘ (atoms · P · atomsᴴ) + I.
    """
    sent = pilots.sent.swapaxes(0, 1)
    received = pilots.outputs.swapaxes(0, 1)
    bins, chains = received.shape[1:]
    row_energies = np.vecdot(pilots.rows, pilots.rows).real.mean(1)
    beams = sent @ hermitian(sent) * (level * row_energies[:, None, None])

    def at_each_delay(matrices: Array) -> Array:
        summed = (matrices * beams.conj()).sum(0)
        at_delays: Array = np.vecdot(atoms.T, (summed @ atoms).T).real
        return np.maximum(at_delays, 1e-300)

    profile = np.full(atoms.shape[1], 1 / atoms.shape[1])
    for _ in range(_LEARNING_STEPS):
        across_bins = (atoms * profile) @ hermitian(atoms)
        precisions = inverses(beams * across_bins + np.eye(bins))
        duals = precisions @ received
        shown = at_each_delay(duals @ hermitian(duals))
        due = chains * at_each_delay(precisions)
        profile = np.maximum(profile * np.minimum(shown / due, 1e3) ** _STRIDE, 1e-15)
    # A few samples cannot show that a delay is empty, only that it is faint.
    samples = len(received) * chains
    snr_of_all = np.einsum("mkk->", beams).real / len(beams)
    return np.asarray(profile + _UNSEEN / samples * bins / snr_of_all / len(profile))
