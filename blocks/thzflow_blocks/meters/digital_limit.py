import numpy as np

from thzflow import AntennaFrame, Framing, Meter, Reading, Trait, Truth
from thzflow.phy import Array, Factors, digital_rate, power
from thzflow_blocks.meters.users import with_users


class DigitalLimit(Meter):
    """The spectral efficiency of a fully digital link with perfect channel knowledge.

    Each bin has its own precoder, and the power that the link's data has in that bin, poured over
    up to link.streams modes. An empty bin has no power, and counts as a rate of zero. Several users
    count as cooperating, and a user's own limit is what it would reach alone.

    As in `spectral_efficiency`, bit/s/Hz is per symbol rate: the pulse's excess bandwidth is not
    charged, and nor are pilots and guards.

    In a flowgraph: `limit: {type: digital_limit}`
    """

    name = "digital_limit"
    traits = Trait.NONE
    quantity, unit, bound = "Spectral efficiency", "bit/s/Hz", True

    def process(self, frame: AntennaFrame, truth: Truth) -> Reading:
        users = self.link.users
        streams = max(self.link.streams, frame.framing.baseband.shape[1])
        snrs = self._powers(frame.framing) / max(frame.noise_variance, 1e-30)
        own = zip(truth.factors.by_user(users), snrs.T, strict=True)
        return with_users(
            _rate(truth.factors, snrs.sum(1), streams),
            users,
            lambda: (_rate(channel, snr, streams // users) for channel, snr in own),
        )

    def _powers(self, framing: Framing) -> Array:
        """What each user's data radiates in each bin, (K, users), as a mean over the blocks."""
        link = self.link
        precoders = framing.precoders[link.format.data]
        if len(precoders) == 0:
            antennas = np.full(link.tx_antennas, link.tx_chains / link.tx_antennas)
        elif framing.delays is None:
            antennas = power(precoders @ framing.baseband).sum(2).mean(0)
        else:
            in_bins = precoders[0] * link.turns(framing.delays)
            antennas = power(in_bins @ framing.baseband).sum(2)
        used = np.ones(link.subcarriers, bool)
        if link.format.ofdm:
            used = link.format.used
        powers: Array = (used[:, None] * antennas).reshape(len(used), link.users, -1).sum(2)
        return powers


def _rate(channel: Factors, snrs: Array, streams: int) -> Reading:
    """For each bin's own power over the noise's, `snrs` (K,)."""
    scaled = channel.rows() * np.sqrt(snrs)[:, None, None]
    return Reading(digital_rate(scaled, snr=1.0, streams=streams))
