"""The capture format: the key under which each part of a frame is stored.

Stored captures must keep opening, so no key here follows from the name of a field.
"""

import numpy as np

from thzflow.phy.linalg import Array
from thzflow.phy.modem.symbols import constellation
from thzflow.radio.data_blocks import DataBlocks
from thzflow.radio.frames import Truth
from thzflow.radio.observation import Observation

REQUIRED = ("received", "pilots", "precoders", "combiners", "frequencies_hz", "carrier_hz")
"""What every capture has."""
REQUIRED_FOR_DATA = (
    "data_received",
    "data_precoders",
    "data_combiners",
    "data_block_symbols",
    "data_bits_per_symbol",
)
"""What a capture with data blocks has."""
BY_BIN = ("data_bin_precoders", "data_bin_combiners", "data_bin_noise_covariances")
"""What only some frames of a capture may have. The others hold zeros."""


def arrays_of(observation: Observation, truth: Truth | None) -> dict[str, Array]:
    """A frame's arrays by their keys, with the shapes in `axes.AXES`."""
    values: dict[str, Array | float | None] = {
        "received": observation.received,
        "pilots": observation.pilots,
        "precoders": observation.precoders,
        "combiners": observation.combiners,
        "noise_variance": observation.noise_variance,
        "frequencies_hz": observation.frequencies_hz,
        "carrier_hz": observation.carrier_hz,
        "noise_colouring": observation.noise_colouring,
        "pulse_rolloff": observation.rolloff,
    }
    if observation.users > 1:
        values["users"] = observation.users
    if truth:
        values["channel"] = truth.channel
    if observation.data:
        values |= _data_values(observation.data)
    return {key: _as_stored(value) for key, value in values.items() if value is not None}


def positions_of(observation: Observation) -> dict[str, Array]:
    """The antennas' positions, each (N, 3). A capture has them once, for all of its frames."""
    given = {
        "rx_positions_m": observation.rx_positions_m,
        "tx_positions_m": observation.tx_positions_m,
    }
    return {key: np.asarray(each, float) for key, each in given.items() if each is not None}


def _data_values(data: DataBlocks) -> dict[str, Array | float | None]:
    return {
        "data_received": data.received,
        "data_precoders": data.precoders,
        "data_combiners": data.combiners,
        "data_block_symbols": data.block_symbols,
        "data_noise_covariances": data.noise_covariances,
        "data_used_bins": data.used_bins,
        "data_prefix": data.prefix,
        "data_bin_precoders": data.bin_precoders,
        "data_bin_combiners": data.bin_combiners,
        "data_bin_noise_covariances": data.bin_noise_covariances,
        "data_bits_per_symbol": constellation(data.modulation).bits_per_symbol,
    }


def _as_stored(value: Array | float) -> Array:
    """Arrays of three axes are complex, and all others real."""
    return np.asarray(value, complex if np.ndim(value) == 3 else float)
