"""Named checks that every estimator should pass."""

import pickle
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from thzflow.flow.run.metrics import decibels
from thzflow.phy.linalg import Array, hermitian
from thzflow.phy.modem.equalise import nmse
from thzflow.radio.blocks import Estimate, Estimator
from thzflow.radio.estimates import estimate_fault
from thzflow.radio.flowgraph import Flowgraph
from thzflow.radio.frames import Truth
from thzflow.radio.link import Link
from thzflow.radio.observation import Observation
from thzflow.radio.wiring import truth_inputs

_LINK = {"carrier": 300e9, "tx_antennas": 12, "rf_chains": 4, "subcarriers": 8, "taps": 4}
_LINK |= {"pilot_blocks": 24, "data_blocks": 12}


class CheckFailure(Exception):
    """A check was not met. The message says what to change."""


class CheckWarning(CheckFailure):
    """A miss that a fair estimator may have, and so only a warning."""


@dataclass(frozen=True)
class Trial:
    """An estimator type with its settings, and the means to try it on a frame."""

    cls: type[Estimator]
    settings: dict[str, Any]

    def block(self, observation: Observation) -> Estimator:
        link = Link(**_LINK, rx_antennas=observation.channel_shape[1])
        block = self.cls(link=link, **self.settings)
        block.open()
        return block

    def raw(self, observation: Observation, truth: Truth, block: Estimator | None = None) -> Any:
        """What `estimate` returns, unchecked."""
        block = block or self.block(observation)
        try:
            return block.estimate(observation, *[truth] * len(truth_inputs(self.cls)))
        finally:
            block.close()

    def channel(
        self, observation: Observation, truth: Truth, block: Estimator | None = None
    ) -> Array:
        estimate = self.raw(observation, truth, block)
        if fault := estimate_fault(estimate, observation.channel_shape):
            raise CheckFailure(f"It {fault}")
        return np.array(estimate.channel)


@cache
def _frame(rx_antennas: int = 12) -> tuple[Observation, Truth]:
    graph = Flowgraph(**_LINK, rx_antennas=rx_antennas)
    graph.add("tx", "transmitter").add("pad", "zero_pad").add("channel", "thz_channel", snr_db=25)
    graph.add("combiner", "combiner").add("fft", "fft").connect(
        "tx -> pad -> channel -> combiner -> fft"
    )
    seen: list[Any] = []
    graph.run(1, 1, {"fft": seen.append, "channel.truth": seen.append})
    return seen[0], seen[1]


def _differs(a: Array, b: Array, tolerance: float) -> bool:
    return bool(np.linalg.norm(a - b) > tolerance * np.linalg.norm(b))


def shape(trial: Trial) -> None:
    """The channel is (K, N_R, N_T) on unequal arrays."""
    observation, truth = _frame(8)
    estimate = trial.raw(observation, truth)
    if isinstance(estimate, Estimate) and isinstance(estimate.channel, np.ndarray):
        estimate = replace(estimate, channel=np.nan_to_num(estimate.channel))
    if fault := estimate_fault(estimate, observation.channel_shape):
        raise CheckFailure(f"It {fault}")


def finite(trial: Trial) -> None:
    """No NaN or infinity, on an ordinary frame or a silent one."""
    observation, truth = _frame()
    trial.channel(observation, truth)
    data = observation.data and replace(observation.data, received=0 * observation.data.received)
    try:
        trial.channel(replace(observation, received=0 * observation.received, data=data), truth)
    except CheckFailure as miss:
        raise CheckFailure(f"On a frame of zeros: {miss}") from None


def input_untouched(trial: Trial) -> None:
    """The observation is left as it was, since other blocks share it."""
    original, truth = _frame()
    observation = deepcopy(original)  # A deep copy's arrays are writable.
    trial.raw(observation, truth)
    for before, after in ((original, observation), (original.data, observation.data)):
        for name, value in vars(before).items():
            if isinstance(value, np.ndarray) and not np.array_equal(value, getattr(after, name)):
                raise CheckFailure(
                    f"It changed '{name}'. Work on a copy, and look for -=, *= or out=."
                )


def repeatable(trial: Trial) -> None:
    """The same frame gives the same result twice."""
    first = trial.block(_frame()[0])
    once = trial.channel(*_frame(), first)
    first.open()
    again = trial.channel(*_frame(), None if first.stateful else first)
    if _differs(again, once, 1e-9):
        raise CheckFailure(
            "Two results differ. Draw random numbers from self.rng(), and keep no state."
        )


def picklable(trial: Trial) -> None:
    """It can be pickled, as sweeps and other worker processes need."""
    import cloudpickle

    try:
        pickle.loads(cloudpickle.dumps(trial.cls(**trial.settings)))
    except Exception as error:
        raise CheckFailure(
            f"{error}. Make files, locks and the like in open(), not before."
        ) from None


def scale_free(trial: Trial) -> None:
    """Scaling the channel and the noise scales the estimate."""
    (observation, truth) = _frame()
    factor = 2.0**-20
    data = observation.data and replace(
        observation.data, received=factor * observation.data.received
    )
    small = replace(
        observation,
        received=factor * observation.received,
        noise_variance=factor**2 * observation.noise_variance,
        data=data,
    )
    scaled = Truth(factor * truth.channel, truth.require_paths().scaled(factor))
    if _differs(trial.channel(small, scaled) / factor, trial.channel(observation, truth), 1e-3):
        raise CheckWarning(
            "A channel 120 dB weaker gives another result. Derive constants from the noise."
        )


def bin_order(trial: Trial) -> None:
    """Reordering the bins reorders the estimate."""
    (observation, truth) = _frame()
    order = np.array([5, 2, 7, 0, 3, 6, 1, 4])
    data = observation.data and replace(
        observation.data, received=observation.data.received[:, order]
    )
    shuffled = replace(
        observation,
        received=observation.received[:, order],
        pilots=observation.pilots[:, order],
        frequencies_hz=observation.frequencies_hz[order],
        data=data,
    )
    paths = replace(truth.require_paths(), gains=truth.require_paths().gains[order])
    found = trial.channel(shuffled, Truth(truth.channel[order], paths))
    if _differs(found, trial.channel(observation, truth)[order], 1e-3):
        raise CheckWarning(
            "It assumes an order of the bins. Use frequencies_hz, or observation.fft_order."
        )


def beats_zero(trial: Trial) -> None:
    """At high SNR it is better than an estimate of zero."""
    observation, truth = _frame()
    found = trial.channel(observation, truth)
    if found.any() and not found.imag.any():
        raise CheckFailure(
            "The result is real. Look for .real, or an array made without dtype=complex."
        )
    if (error := nmse(found, truth.channel)) < 0.9:
        best = np.vdot(found, truth.channel) / np.vdot(found, found)
        if abs(best - 1) > 0.25:
            raise CheckWarning(f"{best:.2f} times the result would be better. Check its scale.")
        return
    for name, mended in (
        ("transposed. Swap its last two axes", found.swapaxes(1, 2)),
        ("conjugated. Take its .conj()", found.conj()),
        ("conjugated and transposed. H[k] is (N_R, N_T)", hermitian(found)),
        ("in another order of bins. Keep that of frequencies_hz", np.fft.fftshift(found, 0)),
    ):
        if nmse(mended, truth.channel) < 0.8:
            raise CheckFailure(f"The result is {name}.")
    gain = np.vdot(truth.channel, found) / np.vdot(truth.channel, truth.channel)
    if gain and nmse(found / gain, truth.channel) < 0.8:
        raise CheckFailure(f"The result is {gain:.3g} times the channel. Check its scale.")
    raise CheckFailure(
        f"Its NMSE is {decibels(error):.1f} dB. Check the model against observation.sensing()."
    )


CHECKS: tuple[Callable[[Trial], None], ...] = (
    shape,
    finite,
    input_untouched,
    repeatable,
    picklable,
    scale_free,
    bin_order,
    beats_zero,
)
