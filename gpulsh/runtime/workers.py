"""Run tasks on threads. Kernels release the GIL, and results come back in the order of the tasks."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import TypeVar

import numpy as np

from gpulsh.runtime.jit import Array

T = TypeVar("T")
R = TypeVar("R")
_SHORT_SORT = 1 << 16  # values; fewer are sorted before another thread would start


def run_in_order(function: Callable[[T], R], tasks: Iterable[T], threads: int, ahead: int = 4) -> Iterator[R]:
    """A lazy `map` that keeps at most `ahead` results a thread waiting.

    Even one thread is a worker, so that the main thread stays free to notice Ctrl-C during a long kernel. It is never
    ahead, though, or the two would use two cores.
    """
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[R]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > ahead * threads * (threads > 1):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except Exception:
        pool.shutdown(cancel_futures=True)
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def run_all(function: Callable[[T], R], tasks: Iterable[T], threads: int) -> list[R]:
    return list(run_in_order(function, tasks, threads, ahead=1 << 20))


def run_in_steps(function: Callable[[int, int], R], start: int, end: int, threads: int, step: int = 1 << 22) -> list[R]:
    """Call `function` with the start and the end of each step of a range."""
    return run_all(lambda first: function(first, min(first + step, end)), range(start, end, step), threads)


def sort_on_threads(values: Array, threads: int) -> None:
    """Sort in place. The values are halved about their median until each thread has a part."""

    def halves(part: Array) -> tuple[Array, Array]:
        middle = len(part) // 2
        part.partition(middle)
        return part[:middle], part[middle:]

    parts = [values]
    while len(parts) < threads and len(parts[0]) > _SHORT_SORT:
        parts = list(chain.from_iterable(run_all(halves, parts, threads)))
    run_all(np.ndarray.sort, parts, threads)


def read_ahead(items: Iterator[T], threads: int) -> Iterator[T]:
    """With more than one thread, another one makes the next items while the caller works on these."""
    if threads == 1:
        yield from items
        return

    def some() -> list[T]:
        batch, size = [], 0
        for item in items:
            batch.append(item)
            size += len(item) if isinstance(item, bytes) else 256
            if size >= 1 << 20:
                break
        return batch

    pool = ThreadPoolExecutor(1)
    try:
        waiting = deque(pool.submit(some) for _ in range(4))
        while batch := waiting.popleft().result():
            waiting.append(pool.submit(some))
            yield from batch
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
