"""A ZeroMQ socket that never waits for ever."""

import time
from typing import Any

from thzflow import Block, InputError, param
from thzflow_blocks.io.streaming import optional_package

_MAX_MESSAGE_BYTES = 256 << 20


class SocketBlock(Block):
    """A block with one socket."""

    external = True
    timeout: float = param(10.0, unit="s", gt=0, doc="Fail when the peer is silent for this long")

    def open_socket(self, kind: str, address: str, bind: bool) -> None:
        zmq = optional_package("zmq", "pyzmq")
        self._zmq = zmq
        self._context = zmq.Context()
        self._address = address
        self._socket: Any = self._context.socket(getattr(zmq, kind.upper()))
        self._socket.maxmsgsize = _MAX_MESSAGE_BYTES
        self._socket.immediate = True
        try:
            if bind:
                self._socket.bind(address)
            else:
                self._socket.connect(address)
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            remedy = "Write it as tcp://127.0.0.1:PORT, and bind at one end only."
            raise InputError(f"the address '{address}' cannot be used: {error}. {remedy}") from None

    def close(self) -> None:
        self._context.destroy(linger=500)

    def wait_until_ready(self, sending: bool) -> None:
        deadline = time.monotonic() + self.timeout
        event = self._zmq.POLLOUT if sending else self._zmq.POLLIN
        # Short waits let Ctrl-C through on every system.
        while not self._socket.poll(timeout=50, flags=event):
            if time.monotonic() > deadline:
                raise TimeoutError(
                    f"the peer at {self._address} was silent for {self.timeout:g} s. "
                    "Start it, and check its address and socket type."
                )
