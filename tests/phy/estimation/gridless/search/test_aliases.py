"""A second path in a beam, or the first one's alias?"""

import numpy as np
import pytest

import foreign
from thzflow.phy.estimation.gridless.measurement.free_fit import FreeFit
from thzflow.phy.estimation.gridless.paths import _prepared
from thzflow.phy.estimation.gridless.search.aliases import with_pairs_merged


@pytest.mark.parametrize("at_the_edges", [False, True])
def test_a_second_path_in_a_beam_becomes_an_alias_only_at_the_bands_edges(at_the_edges):
    f, cosines = foreign.frequencies(), np.array([[0.3, -0.2], [0.31, -0.19]])
    second = 0.5 * np.linspace(-1, 1, len(f)) ** (4 * at_the_edges)
    channel = foreign.channel_of([(1, 0, *cosines[0]), (second, 1e-10, *cosines[1])], f)
    model = _prepared(foreign.observed(channel, f, 30, np.random.default_rng(0)).sensing()).model
    places = model.plane_waves(cosines[:, :1], np.arange(2), cosines[:, 1:])
    fit = FreeFit(model, places, aliases=np.zeros(2, int))
    assert fit.leftover.mean() == pytest.approx(1, abs=0.1)
    merged = with_pairs_merged(fit, 1)
    assert (merged and merged.aliases.tolist()) == ([1] if at_the_edges else None)
