from collections.abc import Iterator
from typing import Literal

import numpy as np

from thzflow import EndOfStream, InputError, Samples, Trait, param
from thzflow_blocks.io.sockets import SocketBlock
from thzflow_blocks.io.streaming import SAMPLE, SampleSource


class ZmqSource(SocketBlock, SampleSource):
    """Receive samples from a ZMQ PUSH or PUB Sink of GNU Radio: complex, with Pass Tags off.

    It gives each message as it came, until a frame's worth is in. `reassemble` cuts the frames.
    For a `synchroniser`, the stream ends when the peer falls silent.

    In a flowgraph: `source: {type: zmq_source, address: "tcp://127.0.0.1:5556"}`
    """

    name = "zmq_source"
    traits = Trait.CUTS_A_STREAM
    address: str = param("tcp://127.0.0.1:5556", doc="The ZeroMQ endpoint")
    bind: bool = param(False, doc="Listen at the address; else connect, as GNU Radio's sources do")
    socket: Literal["pull", "sub"] = param("pull", doc="The socket type")

    def open(self) -> None:
        self.open_socket(self.socket, self.address, self.bind)
        if self.socket == "sub":
            self._socket.subscribe(b"")
        self._owed = 0

    def process(self) -> Iterator[Samples]:
        if self.in_stream_search:
            self._owed = 1  # A search takes one message at a time.
        else:
            self._owed += self.frame_size
        while self._owed > 0:
            try:
                self.wait_until_ready(sending=False)
            except TimeoutError:
                if not (self.in_stream_search and self.frame_index):
                    raise
                self.report_warning(f"nothing has come for {self.timeout:g} s, so the stream ends.")
                raise EndOfStream from None
            message = self._socket.recv_multipart()[-1]  # A publisher may put its key first.
            if len(message) % SAMPLE.itemsize:
                raise InputError(
                    f"a message of {len(message)} bytes from {self.address} is not whole samples. "
                    "Send complex float32, with Pass Tags off."
                )
            self._owed -= len(message) // SAMPLE.itemsize
            yield self.as_samples(np.frombuffer(message, SAMPLE), self.address)
