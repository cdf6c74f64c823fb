"""The flat settings as the released plugins know them. Nothing of thzflow's own relies on this.

To those plugins, several users are one transmitter: `link.tx_antennas`, `link.tx_chains`,
`link.streams` and `link.tx_array` are those of all users together. Only a channel has one user's.
"""

from thzflow.phy.arrays.array import AntennaArray
from thzflow.radio.ends import LinkEnd
from thzflow.radio.link import Link


class _OneTransmitter(Link):
    def __init__(self, link: Link) -> None:
        for key in link.parameters:
            setattr(self, key, getattr(link, key))
        self.stated = link
        self.tx_antennas = link.tx.all_antennas
        self.tx_rf_chains = link.tx.all_chains
        self.streams = link.tx.all_streams

    @property
    def tx(self) -> LinkEnd:
        return self.stated.tx

    @property
    def rx(self) -> LinkEnd:
        return self.stated.rx

    @property
    def tx_array(self) -> AntennaArray:
        return self.tx.joint_array


def as_one_transmitter(link: Link) -> Link:
    """The link whose flat settings count all users together."""
    if link.users == 1:
        return link
    return _OneTransmitter(as_stated(link))


def as_stated(link: Link) -> Link:
    """The link whose flat settings are one user's, as in its file."""
    return link.stated if isinstance(link, _OneTransmitter) else link
