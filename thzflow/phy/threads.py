"""Spread bins over threads. Our matrices are too small for BLAS to share out well."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
_allowed: ContextVar[int] = ContextVar("BLAS threads allowed before they were held", default=0)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy brings its own BLAS, which must be found too.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[int]:
    """Hold BLAS to one thread, and give the number that it was allowed. Also a decorator.

    On small matrices its threads gain nothing, and on a busy machine they cost a factor of ten.
    """
    counts = {each: each.num_threads for each in _blas().lib_controllers}
    allowed = _allowed.get() or min(counts.values(), default=1)
    token = _allowed.set(allowed)
    try:
        for each in counts:  # threadpoolctl's own `limit` takes ten times as long.
            each.set_num_threads(1)
        yield allowed
    finally:
        for each, count in counts.items():
            each.set_num_threads(count)
        _allowed.reset(token)


def map_bins(work: Callable[[int], T], bins: int) -> list[T]:
    """[work(k) for each bin], on as many threads as BLAS may use. The count changes no result."""
    with one_blas_thread() as threads:
        if threads == 1:
            return [work(k) for k in range(bins)]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(work, range(bins)))


def keep_to_one_thread() -> None:
    """Hold BLAS to one thread for the rest of the process."""
    _blas().limit(limits=1)
