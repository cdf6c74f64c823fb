import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from support import items, link
from thzflow import InputError
from thzflow.phy import constellation, ldpc_code

CODES = "ldpc_11_15", "ldpc_14_15"


@given(st.sampled_from(CODES), st.integers(0, 2**32), st.floats(0, 1))
def test_every_codeword_satisfies_its_checks(name, seed, ones):
    code = ldpc_code(name)
    message = (np.random.default_rng(seed).random(code.message_bits) < ones).astype(np.uint8)
    word = code.encode(message)
    assert not np.any(code.checks.astype(int) @ word % 2)
    assert np.array_equal(word[: code.message_bits], message)


@pytest.mark.parametrize(("name", "fifteenths"), [(CODES[0], 11), (CODES[1], 14)])
def test_the_matrices_have_their_rate_and_no_cycle_of_four(name, fifteenths):
    checks = ldpc_code(name).checks.astype(np.float32)
    assert checks.shape == (96 * (15 - fifteenths), 1440)
    assert (checks.sum(0) == 3).all()
    assert np.triu(checks @ checks.T, 1).max() == 1


def share_wrong(name, ebn0_db, words):
    code, rng = ldpc_code(name), np.random.default_rng(0)
    messages = rng.integers(0, 2, (words, code.message_bits), np.uint8)
    variance = 1440 / code.message_bits / 2 / 10 ** (ebn0_db / 10)
    heard = 1 - 2.0 * code.encode(messages) + rng.normal(0, variance**0.5, (words, 1440))
    return (code.decode(2 * heard / variance)[0] != messages).any(1).mean()


@pytest.mark.parametrize(
    ("name", "ebn0_db", "share"),
    [(CODES[1], 4, 0.77), (CODES[1], 4.5, 0.19), (CODES[1], 5, 0.015), (CODES[0], 2.5, 0.17)],
)
def test_the_codes_fall_where_an_independent_decoder_has_them(name, ebn0_db, share):
    below, above = (share_wrong(name, ebn0_db + step, 160) for step in (-0.2, 0.2))
    assert below > share > above


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam"])
def test_the_demapper_is_the_literal_sum(modulation):
    alphabet, rng = constellation(modulation), np.random.default_rng(0)
    symbols, variances = rng.normal(size=(50, 2)) @ [1, 1j], rng.uniform(0.05, 2, 50)
    logs = -(abs(symbols[:, None] - alphabet.points) ** 2) / variances[:, None]
    expected = [
        logsumexp(logs[:, bit == 0], 1) - logsumexp(logs[:, bit == 1], 1)
        for bit in alphabet.demodulate(alphabet.points).reshape(len(alphabet.points), -1).T
    ]
    assert pytest.approx(np.array(expected)) == alphabet.likelihood_ratios(symbols, variances).T


def test_the_equalisers_variances_are_the_measured_ones():
    found, sent = items(link({"channel.snr_db": 5}, "coded"), "detector", "tx.bits", frames=6)
    pairs = zip(found, sent, strict=True)
    ratios = [abs(one.symbols - true.symbols) ** 2 / one.variances for one, true in pairs]
    assert np.mean(ratios) == pytest.approx(1, rel=0.15)


def test_throughput_is_net_of_pilots_guards_and_parity():
    metrics = link({"channel.snr_db": 15}, "coded").run(2).metrics
    assert metrics["fer"].errors == 0
    assert metrics["throughput"].value == pytest.approx(2 * 1056 * 20e9 / (190 * 16))
    metrics = link({"channel.snr_db": -25}, "coded").run(2).metrics
    assert (metrics["fer"].value, metrics["throughput"].value) == (1, 0)


def test_the_code_mends_what_the_detector_gets_wrong():
    graph = link({"channel.snr_db": 5}, "coded").add("raw", "ber")
    metrics = graph.connect("detector -> raw", "tx.bits -> raw.sent").run(5).metrics
    assert metrics["raw"].errors > 20
    assert metrics["ber"].errors == 0


def test_a_frame_too_short_for_a_word_is_refused():
    with pytest.raises(InputError, match="Raise data_blocks to 80"):
        link({"link.data_blocks": 50}, "coded").check()
