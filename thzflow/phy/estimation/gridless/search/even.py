"""Even out pilots of low rank, so that a path's sidelobes are as low as that rank allows.

A few strong directions of the pilots otherwise decide every match, and all departures look alike.
"""

from dataclasses import replace

import numpy as np

from thzflow.phy.estimation.gridless.measurement.model import Model
from thzflow.phy.linalg import hermitian

_ROUNDING = 1e-8
"""A direction of the pilots with less than this share of their energy is not sent."""
_FEW = 16
"""Directions of equal energy, from which random pilots have sidelobes that are low enough."""
_UNEVEN = 0.75
"""Pilots are uneven if they are worth less than this share of their rank."""
_FAINT = 0.03
"""Directions below this share of the mean energy hold mostly noise, and are not raised further."""


def with_even_pilots(model: Model) -> Model | None:
    """The model of such mixtures of the blocks that each direction of the pilots counts the same.

    Its noise is of unit variance only on average. There is none if it would not help, or if the
    blocks have different combiners and so cannot be mixed.
    """
    sensing = model.sensing
    if model.blocks == 1 or not (sensing.rows == sensing.rows[0]).all():
        return None
    directions, sizes, _ = np.linalg.svd(sensing.sent, full_matrices=False)
    shares = sizes**2 / ((sizes**2).sum(1, keepdims=True) + 1e-300)
    rank = int(np.count_nonzero(shares.max(0) > _ROUNDING))
    worth = model.bins / ((shares**2).sum() + 1e-300)
    if rank in (0, sensing.sent.shape[2]) or worth > min(_FEW, _UNEVEN * rank):
        return None
    weights = 1 / (shares[:, :rank] + _FAINT / rank)
    weights /= weights.mean(1, keepdims=True)
    mixing = np.sqrt(weights)[..., None] * hermitian(directions[..., :rank])
    outputs = mixing @ sensing.outputs
    mixed = replace(sensing, outputs=outputs, rows=sensing.rows[:rank], sent=mixing @ sensing.sent)
    return Model(mixed, model.band)
