"""A channel, in stages: radiate, pass through a medium, then scale and add noise."""

from thzflow.radio.channel.block import Channel

__all__ = ["Channel"]
