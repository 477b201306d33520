"""Run tasks on threads. Kernels release the GIL, and results come back in the order of the tasks.

Even one thread is a worker, so that the main thread stays free to notice Ctrl-C during a long kernel.
"""

import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, Generic, TypeVar

from gpulsh.runtime.progress import listening, tell, tracked

T = TypeVar("T")
R = TypeVar("R")
S = TypeVar("S", bound=Sized)
_BATCH_BYTES = 1 << 20  # of items that pass from one thread to another at once
_SMALL_ITEM = 256  # bytes that any item is taken to need
_MOST_THREADS = 1 << 16  # no limit, since a task may share out tasks of its own
_pool = ThreadPoolExecutor(_MOST_THREADS)  # its threads start when none is idle, and stay for later tasks


def _renew_pool() -> None:
    """Start the pool of threads anew. A forked process has none of its parent's threads."""
    global _pool
    _pool = ThreadPoolExecutor(_MOST_THREADS)


os.register_at_fork(after_in_child=_renew_pool)


class Crew:
    """At most so many of the process's threads, which take the tasks that they are given in turn."""

    def __init__(self, threads: int) -> None:
        self._idle = threads
        self._waiting: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., R], *arguments: Any) -> Future[R]:
        future: Future[R] = Future()
        with self._lock:
            self._waiting.append((future, partial(function, *arguments)))
            if self._idle:
                self._idle -= 1
                _pool.submit(self._work)
        return future

    def _work(self) -> None:
        while self._do_next():
            pass

    def _do_next(self) -> bool:
        with self._lock:
            if not self._waiting:
                self._idle += 1
                return False
            future, call = self._waiting.popleft()
        if future.set_running_or_notify_cancel():
            try:
                result = call()
            except BaseException as problem:  # it is the caller's to raise
                future.set_exception(problem)
            else:
                del call  # the caller may count on its arguments being free
                future.set_result(result)
        return True


def run_in_order(function: Callable[[T], R], tasks: Iterable[T], threads: int, ahead: int = 4) -> Iterator[R]:
    """A lazy `map` that keeps at most `ahead` results a thread waiting.

    A single thread is never ahead, or it and the caller would use two cores.
    """
    crew = Crew(threads)
    running: deque[Future[R]] = deque()
    try:
        for task in tasks:
            running.append(crew.submit(function, task))
            if len(running) > ahead * threads * (threads > 1):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except Exception:
        wait([future for future in running if not future.cancel()])
        raise
    finally:
        for future in running:
            future.cancel()


def run_all(function: Callable[[T], R], tasks: Iterable[T], threads: int) -> list[R]:
    """Return the results of all tasks. Each thread takes its next task itself, so none waits to be served."""
    waiting = enumerate(tasks)
    taking = threading.Lock()
    has_ended = threading.Event()
    results: dict[int, R] = {}

    def serve(_worker: int) -> None:
        try:
            while not has_ended.is_set():
                with taking:
                    taken = next(waiting, None)
                if taken is None:
                    return
                results[taken[0]] = function(taken[1])
        finally:
            has_ended.set()

    workers = min(threads, len(tasks)) if isinstance(tasks, list | tuple | range) else threads
    try:
        deque(run_in_order(serve, range(workers), max(workers, 1)), maxlen=0)
    finally:
        has_ended.set()
    return [results[number] for number in range(len(results))]


def run_tracked(function: Callable[[T], R], tasks: Sequence[T], threads: int) -> list[R]:
    """Run all tasks on threads, as the whole of one step of the progress. Each should take some milliseconds."""
    return list(tracked(run_in_order(function, tasks, threads, ahead=1 << 20), len(tasks)))


def run_in_steps(function: Callable[[int, int], R], start: int, end: int, threads: int, step: int = 1 << 22) -> list[R]:
    """Call `function` with the start and the end of each step of a range."""
    return run_all(lambda first: function(first, min(first + step, end)), range(start, end, step), threads)


class ReadAhead(Generic[S]):
    """Items that another thread makes from now on, until about `room` bytes of them wait to be taken.

    An item's length is its number of bytes.
    """

    def __init__(self, items: Iterator[S], room: int) -> None:
        self._items = items
        self._batches: queue.SimpleQueue[list[S] | BaseException] = queue.SimpleQueue()
        self._room = threading.Semaphore(max(1, room // _BATCH_BYTES))
        self._is_wanted = True
        self._share = 0.0  # of the items that are made, as their maker tells it
        threading.Thread(target=self._make, daemon=True).start()

    def _make(self) -> None:
        try:
            with listening(self._note_share):
                while self._room.acquire() and self._is_wanted:
                    batch = self._next_batch()
                    self._batches.put(batch)
                    if not batch:
                        return
        except BaseException as problem:  # it is the taker's to raise
            self._batches.put(problem)

    def _note_share(self, share: float) -> None:
        self._share = share

    def _next_batch(self) -> list[S]:
        batch, size = [], 0
        for item in self._items:
            batch.append(item)
            size += max(len(item), _SMALL_ITEM)
            if size >= _BATCH_BYTES:
                break
        return batch

    def __iter__(self) -> Iterator[S]:
        try:
            while batch := self._batches.get():
                if isinstance(batch, BaseException):
                    raise batch
                self._room.release()
                tell(self._share)
                yield from batch
        finally:
            self.close()

    def close(self) -> None:
        self._is_wanted = False
        self._room.release()
