from typing import Literal

from thzflow import Frame, Samples, param
from thzflow_blocks.io.sockets import SocketBlock
from thzflow_blocks.io.streaming import SAMPLE, as_bytes


class ZmqSink(SocketBlock):
    """Send samples to a ZMQ PULL or SUB Source of GNU Radio: complex, with Pass Tags off.

    Messages are little-endian float32 I and Q with no header, the channels interleaved.
    """

    name = "zmq_sink"
    address: str = param("tcp://127.0.0.1:5555", doc="The ZeroMQ endpoint")
    bind: bool = param(True, doc="Listen at the address, as GNU Radio's sinks do; else connect")
    socket: Literal["push", "pub"] = param("push", doc="A pub socket drops what no one takes")
    message_samples: int = param(4096, ge=1, doc="Samples in a message at most")

    def open(self) -> None:
        self.open_socket(self.socket, self.address, self.bind)

    def process(self, samples: Frame | Samples) -> None:
        data, size = as_bytes(samples), self.message_samples * SAMPLE.itemsize
        for start in range(0, len(data), size):
            self.wait_until_ready(sending=True)
            self._socket.send(data[start : start + size], self._zmq.NOBLOCK)
