"""Tell whether a channel squints. Those of many simulators do not."""

import numpy as np

from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.measurement.places import Side
from thzflow.phy.linalg import power


def could_lack_squint(fit: FreeFit) -> bool:
    """Whether the residual is large enough to hold the squint of the strongest path."""
    model = fit.model
    path = int(fit.path_strengths.argmax())
    spread = 0.0  # The variance of the path's length over the antennas, in wavelengths²
    for side in Side:
        cosines = fit.places.cosines(side)[path]
        spread += cosines @ model.manifold(side).moments @ cosines
    energies = power(fit.gains[:, path]) * fit.precision[path]
    offsets = model.ratios[:, 0] - fit.mean_ratios()[path]
    squint_energy = (2 * np.pi) ** 2 * spread * (energies @ offsets**2)
    squint_energy = min(squint_energy, energies.sum() / 2)
    beyond_noise = fit.cost - model.y.size + 4 * np.sqrt(model.y.size)
    return bool(squint_energy / 2 < beyond_noise)


def evidence_of_squint(fit: FreeFit) -> float:
    """The likelihood that the same paths lose without their squint and their aliases."""
    places = fit.places.squinted(fit.mean_ratios())
    plain = FreeFit(fit.model.without_squint(), places, np.zeros_like(fit.aliases))
    return float((plain.cost - fit.cost) / fit.mean_noise)
