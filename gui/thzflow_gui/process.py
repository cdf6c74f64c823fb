"""The window's handle on the link's process."""

import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import psutil

from thzflow_gui.engine import receive
from thzflow_gui.messages import Notice

_KILL_AFTER = 1.5
_CLOSING_TIME = 60.0


def start_in_background(*arguments: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """Run Python out of reach of the terminal's Ctrl+C, which is for the window to answer.

    When it takes every core, the window goes first.
    """
    process: subprocess.Popen[bytes] = subprocess.Popen(
        [sys.executable, "-P", *arguments],
        process_group=0,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **streams,
    )
    with suppress(psutil.Error):
        psutil.Process(process.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
    return process


class LinkProcess:
    """Starts the process at once. Nothing here blocks, except `join`."""

    def __init__(self) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = start_in_background("-m", "thzflow_gui.engine", **pipes)
        self._incoming: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._outgoing: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._closing = False
        self._threads = [threading.Thread(target=f, daemon=True) for f in (self._read, self._write)]
        for thread in self._threads:
            thread.start()

    def send(self, command: str, *arguments: Any) -> None:
        self._outgoing.put(pickle.dumps((command, arguments)))

    def messages(self) -> Iterator[object]:
        """What has arrived so far."""
        for _ in range(self._incoming.qsize()):
            yield self._incoming.get()

    def stop(self) -> None:
        """Let it close its blocks. If it cannot get to that, kill it."""
        self._outgoing.put(None)
        self._threads.append(threading.Thread(target=self._reap))
        self._threads[-1].start()

    def join(self) -> None:
        """Wait until a stopped process has gone."""
        self._threads[-1].join()

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while data := self._outgoing.get():
                pipe.write(len(data).to_bytes(8) + data)
                pipe.flush()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            while data := receive(pipe):
                try:
                    message = pickle.loads(data)
                except Exception as error:
                    message = Notice("failed", f"A frame could not be shown: {error}")
                self._closing |= message == Notice("closing")
                self._incoming.put(message)
        text = f"The link's process ended with status {self._process.wait()}. Run starts it again."
        self._incoming.put(Notice("ended", text))

    def _reap(self) -> None:
        family = []
        with suppress(psutil.Error):
            if self._process.poll() is None:
                family = psutil.Process(self._process.pid).children(recursive=True)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_KILL_AFTER)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_CLOSING_TIME * self._closing)
        self._process.kill()
        self._process.wait()
        for child in family:
            with suppress(psutil.Error):
                child.kill()
