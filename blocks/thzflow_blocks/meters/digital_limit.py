import numpy as np

from thzflow import AntennaFrame, Framing, Meter, Reading, Trait, Truth
from thzflow.phy import Array, digital_rate, power
from thzflow_blocks.meters.users import Share, with_shares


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
    quantity = "Spectral efficiency"
    unit = "bit/s/Hz"
    bound = True

    def process(self, frame: AntennaFrame, truth: Truth) -> Reading:
        streams = max(self.link.tx.all_streams, frame.framing.baseband.shape[1])
        snrs = self._powers(frame.framing) / max(frame.noise_variance, 1e-30)

        def limit(share: Share) -> Reading:
            amplitudes = np.sqrt(share.of(snrs, axis=1).sum(1))
            channel = share.of_channel(truth.factors).rows() * amplitudes[:, None, None]
            return Reading(digital_rate(channel, snr=1.0, streams=streams // share.parts))

        return with_shares(self.link, limit)

    def _powers(self, framing: Framing) -> Array:
        """What the data radiates in each bin at each antenna, (K, N_T), on average."""
        link = self.link
        if link.data_blocks:
            precoders = framing.schedule(link).data_weights() @ framing.baseband
            powers = power(precoders).sum(3).mean(0)
        else:
            powers = np.full(link.tx.all_antennas, link.tx.chains / link.tx.antennas)
        return np.asarray(link.format.used[:, None] * powers)
