"""Why a link's settings cannot work together. Each problem is a setting's name and a message."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from thzflow.common.memory import memory_shortage
from thzflow.phy.modem.ldpc import LENGTH
from thzflow.phy.modem.symbols import constellation
from thzflow.radio.ends import LinkEnd

if TYPE_CHECKING:
    from thzflow.radio.link import Link

Problems = Iterator[tuple[str, str]]
_SIZES = "tx_antennas", "rx_antennas", "subcarriers", "pilot_blocks", "data_blocks", "users"


def link_problems(link: "Link") -> Problems:
    yield from _count_problems(link)
    yield from _subarray_problems(link)
    yield from _user_problems(link)
    if link.bandwidth >= link.carrier:
        yield "bandwidth", "the bandwidth must be below the carrier. Check the unit of each."
    if shortage := memory_shortage(16 * _values_a_frame(link)):
        largest = max(_SIZES, key=lambda key: getattr(link, key) / link.parameters[key].default)
        yield largest, f"one frame {shortage}. Lower {largest}."
    else:
        yield from _scheme_problems(link)
    yield from _delay_problems(link)
    yield from _code_problems(link)


def _chains_key(link: "Link", end: str) -> str:
    """The setting that gives an end its RF chains."""
    own = f"{end}_rf_chains"
    return own if getattr(link, own) else "rf_chains"


def _count_problems(link: "Link") -> Problems:
    tx_chains = _chains_key(link, "tx")
    rx_chains = _chains_key(link, "rx")
    limits = [
        ("streams", tx_chains),
        ("streams", rx_chains),
        ("taps", "subcarriers"),
        (tx_chains, "tx_antennas"),
        (rx_chains, "rx_antennas"),
    ]
    for small, large in dict.fromkeys(limits):
        value = getattr(link, small)
        limit = getattr(link, large)
        if value > limit:
            remedy = f"Lower {small} or raise {large}."
            if small == "rf_chains":
                remedy += f" That end may also have its own {large[:2]}_rf_chains."
            yield small, f"{small} ({value}) cannot exceed {large} ({limit}). {remedy}"


def _subarray_problems(link: "Link") -> Problems:
    for name, end in ("tx", link.tx), ("rx", link.rx):
        if end.connection == "subarray" and end.antennas % end.chains:
            chains = f"{_chains_key(link, name)} ({end.chains})"
            message = f"{chains} does not divide the {end.antennas} antennas into equal subarrays."
            yield f"{name}_connection", f"{message} Change one of them."


def _user_problems(link: "Link") -> Problems:
    if link.users == 1:
        return
    if link.data_blocks and link.rx.streams > link.rx.chains:
        message = f"{link.rx.streams} streams of {link.users} users cannot be parted"
        remedy = "Raise rx_rf_chains, or set data_blocks to 0."
        yield "users", f"{message} by {link.rx.chains} receive chains. {remedy}"
    if link.sync_symbols:
        yield "sync_symbols", "a preamble serves one user. Set it to null, or users to 1."


def _scheme_problems(link: "Link") -> Problems:
    if link.scheme != "ofdm":
        for key in ("pilot_spacing", "empty_bins"):
            if getattr(link, key) != link.parameters[key].default:
                yield key, f"a single carrier fills all bins. Remove {key}, or set scheme: ofdm."
        return
    bins = link.subcarriers
    if link.block_symbols < 1:
        yield "empty_bins", f"it leaves none of the {bins} subcarriers. Lower it."
        return
    spacing = link.pilot_spacing
    too_few_pilots = link.format.comb.sum() < min(2, link.block_symbols)
    if link.taps * spacing > bins or too_few_pilots:
        message = f"pilots on every {spacing} of {bins} bins cannot resolve {link.taps} taps."
        yield "pilot_spacing", f"{message} Lower pilot_spacing or taps, or raise subcarriers."


def _delay_problems(link: "Link") -> Problems:
    lines = link.delay_lines
    if not lines:
        return
    if link.data_beams != "steered":
        remedy = "Set data_beams: steered, or delay_lines to null."
        yield "delay_lines", f"delay lines serve steered beams alone. {remedy}"
    most = max(_antennas_a_chain(link.tx), _antennas_a_chain(link.rx))
    if lines > most:
        yield "delay_lines", f"no RF chain has more than {most} antennas to delay. Use fewer."


def _antennas_a_chain(end: LinkEnd) -> int:
    return end.antennas // end.chains if end.connection == "subarray" else end.antennas


def _code_problems(link: "Link") -> Problems:
    symbols = link.data_blocks * link.block_symbols * link.tx.streams
    bits = symbols * constellation(link.modulation).bits_per_symbol
    if link.code and 0 < bits < LENGTH:
        needed = math.ceil(LENGTH * link.data_blocks / bits)
        message = f"a frame carries {bits} bits, and a codeword has {LENGTH}."
        yield "code", f"{message} Raise data_blocks to {needed}."


def _values_a_frame(link: "Link") -> int:
    """About how many complex numbers a frame holds. Its channel is kept as paths."""
    layout = link.format
    tx = link.tx
    rx = link.rx
    samples = layout.block_samples
    beams = tx.all_chains * tx.all_antennas + rx.chains * rx.antennas
    values = 3 * layout.blocks * (samples * rx.antennas + beams)
    values += 2 * link.pilot_blocks * samples * tx.all_antennas
    values += 3 * link.data_blocks * samples * rx.streams * rx.chains
    if link.data_blocks:
        equalised_at_once = 1 if layout.ofdm else link.block_symbols
        values += 4 * (equalised_at_once * rx.streams) ** 2
    return values
