import time
from collections import deque
from typing import Any, Literal, NamedTuple

from thzflow import Frame, Samples, Trait, param
from thzflow_blocks.io.sockets import SocketBlock
from thzflow_blocks.io.streaming import SAMPLE, as_bytes

_SUBSCRIBER_WAIT = 2.0
"""Seconds. A subscriber that is already running tries to connect ten times a second."""


class _Queued(NamedTuple):
    """A message that ZeroMQ has taken. Its `tracker` is done once it has left."""

    tracker: Any
    samples: int


class ZmqSink(SocketBlock):
    """Send samples to a ZMQ PULL or SUB Source of GNU Radio: complex, with Pass Tags off.

    Messages are little-endian float32 I and Q with no header, the channels interleaved. When the
    run ends, it waits for the peer to take the rest, and warns of what is left unsent. A pub
    socket waits 2 s for a first subscriber.

    In a flowgraph: `sink: {type: zmq_sink, address: "tcp://127.0.0.1:5555"}`
    """

    name = "zmq_sink"
    traits = Trait.NONE
    address: str = param("tcp://127.0.0.1:5555", doc="The ZeroMQ endpoint")
    bind: bool = param(True, doc="Listen at the address, as GNU Radio's sinks do; else connect")
    socket: Literal["push", "pub"] = param("push", doc="A pub socket drops what no one takes")
    message_samples: int = param(4096, ge=1, doc="Samples in a message at most")

    def open(self) -> None:
        # To its peers an XPUB socket is a PUB socket, but it tells us of their subscriptions.
        self.open_socket("xpub" if self.socket == "pub" else "push", self.address, self.bind)
        self._socket.copy_threshold = 0  # Only a message that is not copied can be tracked.
        self._queued: deque[_Queued] = deque()
        self._awaits_subscriber = self.socket == "pub"
        self._gave_up = False

    def process(self, samples: Frame | Samples) -> None:
        if self._awaits_subscriber:
            self._awaits_subscriber = False
            if not self._socket.poll(1000 * min(_SUBSCRIBER_WAIT, self.timeout)):
                self.report_warning(
                    f"no subscriber has come to {self.address}, so samples are dropped until one "
                    "does. Start it first, or use socket: push."
                )
        data = as_bytes(samples)
        size = self.message_samples * SAMPLE.itemsize
        self._gave_up = True  # Unless the loop ends, the peer has had its time.
        for start in range(0, len(data), size):
            self.wait_until_ready(sending=True)
            message = data[start : start + size]
            tracker = self._socket.send(message, self._zmq.NOBLOCK, copy=False, track=True)
            self._queued.append(_Queued(tracker, samples=len(message) // SAMPLE.itemsize))
        self._gave_up = False
        self._forget_sent()

    def close(self) -> None:
        """Wait for as long as the peer keeps taking what is queued."""
        deadline = time.monotonic()
        if not self._gave_up:
            deadline += self.timeout
        try:
            while self._queued and time.monotonic() < deadline:
                time.sleep(0.01)
                if self._forget_sent():
                    deadline = time.monotonic() + self.timeout
        finally:
            unsent = sum(each.samples for each in self._queued if not each.tracker.done)
            super().close()
            if unsent:
                self.report_warning(
                    f"{unsent} samples were left unsent, because the peer at {self.address} did "
                    "not take them in time. Raise timeout."
                )

    def _forget_sent(self) -> bool:
        """Say whether any message has left since the last call."""
        before = len(self._queued)
        while self._queued and self._queued[0].tracker.done:
            self._queued.popleft()
        return len(self._queued) < before
