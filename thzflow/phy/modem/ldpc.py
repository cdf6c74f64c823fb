"""Two LDPC codes of 1,440 bits, built as those of IEEE 802.15.3d.

Their tables are second-hand and were not checked against the standard, so they claim no
conformance. Both matrices have full rank, an invertible parity part and no cycle of four.
"""

from functools import cache, cached_property
from typing import Literal

import numpy as np

from thzflow.phy.linalg import Array

CodeName = Literal["ldpc_11_15", "ldpc_14_15"]
LENGTH, _SHIFTS = 1440, 96
_FIRST_COLUMNS = {
    "ldpc_14_15": """0 1 4  32 34 39  64 70 78  8 18 95  31 42 54  63 76 91  14 45 94  30 47 83
        17 62 80  28 48 82  22 60 81  27 49 84  7 53 77  19 44 85  6 46 75""",
    "ldpc_11_15": """96 193 4  34 320 135  352 70 270  104 306 287  31 234 150  159 364 91
        302 45 286  126 239 371  17 158 272  28 336 178  214 60 369  219 145 372  7 245 173
        19 140 373  6 238 363""",
}
"""The three rows in which each of the first 15 columns has its ones. Each further 15 are the same,
shifted by one row within each block of 96."""
_SUREST = 1 - 1e-12
"""The largest tanh that a check passes on, which keeps its message finite."""
_WORDS_AT_ONCE = 16
"""So few that their messages stay in the processor's cache."""


class LdpcCode:
    """A systematic code: the `message_bits` first, and the parity bits last."""

    length = LENGTH

    def __init__(self, name: CodeName) -> None:
        first = np.array(_FIRST_COLUMNS[name].split(), int).reshape(-1, 3)
        shift, entry = np.divmod(np.arange(LENGTH), len(first))
        rows = first[entry] // _SHIFTS * _SHIFTS + (first[entry] - shift[:, None]) % _SHIFTS
        self.checks: Array = np.zeros((rows.max() + 1, LENGTH), np.uint8)
        """The parity-check matrix"""
        self.checks[rows, np.arange(LENGTH)[:, None]] = 1
        self.message_bits = LENGTH - len(self.checks)

        # Each check's bits, padded with one more bit that is a sure zero, and each bit's edges.
        width = self.checks.sum(1).max()
        order = np.argsort(1 - self.checks, axis=1, kind="stable")[:, :width]
        self._bits = np.where(np.take_along_axis(self.checks, order, 1), order, LENGTH).T
        self._edges = np.argsort(self._bits.ravel(), kind="stable")[: rows.size].reshape(-1, 3).T

    def encode(self, messages: Array) -> Array:
        """(..., message_bits) -> (..., length)."""
        parity = (messages.astype(np.float32) @ self._generator % 2).astype(np.uint8)
        return np.concatenate([messages, parity], axis=-1)

    def decode(self, ratios: Array, rounds: int = 30) -> tuple[Array, Array]:
        """Belief propagation from each bit's ln(P(0) / P(1)), (words, length).

        It gives the messages, and whether each word came to satisfy all its checks.
        """
        parts = np.array_split(ratios, len(ratios) // _WORDS_AT_ONCE + 1)
        words, valid = zip(*(self._decoded(part, rounds) for part in parts), strict=True)
        return np.concatenate(words)[:, : self.message_bits], np.concatenate(valid)

    def _decoded(self, ratios: Array, rounds: int) -> tuple[Array, Array]:
        words, valid = np.zeros(ratios.shape, np.uint8), np.zeros(len(ratios), bool)
        own = np.column_stack([ratios / 2, np.full(len(ratios), np.inf)])  # Halves suit the tanh.
        beliefs, waiting = own.copy(), np.arange(len(ratios))
        answers = np.zeros((len(ratios), *self._bits.shape))
        for turn in range(rounds + 1):
            at_checks = beliefs.take(self._bits, 1)
            words[waiting] = beliefs[:, :-1] < 0
            failing = np.logical_xor.reduce(at_checks < 0, axis=1).any(1)
            valid[waiting] = ~failing
            if turn == rounds or not failing.any():
                break
            waiting, own = waiting[failing], own[failing]
            votes = np.tanh((at_checks - answers)[failing])
            votes[np.abs(votes) < 1e-12] = 1e-12
            answers = np.arctanh(np.clip(votes.prod(1, keepdims=True) / votes, -_SUREST, _SUREST))
            beliefs = own.copy()
            beliefs[:, :-1] += answers.reshape(len(own), -1).take(self._edges, 1).sum(1)
        return words, valid

    @cached_property
    def _generator(self) -> Array:
        """Each message bit's share in each parity bit, by Gauss-Jordan elimination modulo 2."""
        rows = self.checks.copy()
        for row, column in enumerate(range(self.message_bits, LENGTH)):
            pivot = row + int(rows[row:, column].argmax())
            rows[[row, pivot]] = rows[[pivot, row]]
            others = np.flatnonzero(rows[:, column])
            rows[others[others != row]] ^= rows[row]
        return rows[:, : self.message_bits].T.astype(np.float32)


@cache
def ldpc_code(name: CodeName) -> LdpcCode:
    """The code with this name."""
    return LdpcCode(name)
