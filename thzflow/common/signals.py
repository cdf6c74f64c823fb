"""End as cleanly on SIGTERM and SIGHUP as on Ctrl-C, and let no signal cut a file's last write."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt, SystemExit):
    """The process was told to end. Uncaught, it exits with the shell's status for the signal."""


def exit_status(interruption: KeyboardInterrupt) -> int:
    """128 and the number of the signal."""
    return int(interruption.args[0]) if isinstance(interruption, Stopped) else 128 + signal.SIGINT


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Raise `Stopped` where SIGTERM or SIGHUP would kill the process. `nohup` still works."""

    def stop(number: int, frame: object) -> None:
        stopped = Stopped(128 + number)
        stopped.code = 128 + number
        raise stopped

    with _handled([n for n in _ENDING if signal.getsignal(n) == signal.SIG_DFL], stop):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C, SIGTERM and SIGHUP back until the block has ended."""
    held: list[int] = []
    numbers = [n for n in (signal.SIGINT, *_ENDING) if signal.getsignal(n) is not None]
    try:
        with _handled(numbers, lambda number, frame: held.append(number)):
            yield
    finally:
        for number in held[:1]:
            signal.raise_signal(number)


@contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # No other may set handlers.
            for number in numbers:
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
