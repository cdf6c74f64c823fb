from thzflow import AntennaFrame, Meter, Reading, Truth
from thzflow.phy import Factors, digital_rate
from thzflow_blocks.meters.users import with_users


class DigitalLimit(Meter):
    """The spectral efficiency of a fully digital link with perfect channel knowledge.

    Each bin has its own precoder and the data's power, poured over up to link.streams modes.
    Several users count as cooperating, and a user's own limit is what it would reach alone.
    """

    name = "digital_limit"
    quantity, unit, bound = "Spectral efficiency", "bit/s/Hz", True

    def process(self, frame: AntennaFrame, truth: Truth) -> Reading:
        link, users = self.link, self.link.users
        snr = link.tx_chains / max(frame.noise_variance, 1e-30)

        def rate(channel: Factors, sharing: int) -> Reading:
            return Reading(digital_rate(channel.rows(), snr / sharing, link.streams // sharing))

        return with_users(
            rate(truth.factors, 1),
            users,
            lambda: (rate(own, users) for own in truth.factors.by_user(users)),
        )
