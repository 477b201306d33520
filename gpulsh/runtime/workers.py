"""Run tasks on threads. Kernels release the GIL, and results come back in the order of the tasks."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def run_in_order(function: Callable[[T], R], tasks: Iterable[T], threads: int, ahead: int = 4) -> Iterator[R]:
    """A lazy `map` that keeps at most `ahead` results a thread waiting.

    Even one thread is a worker, so that the main thread stays free to notice Ctrl-C during a long kernel.
    """
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[R]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > ahead * threads:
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
