"""How far a long loop has come, told to the stage that it runs in.

A stage listens, and a loop at any depth below it is `tracked`. A tracked loop within another divides the outer one's
step, so no function between them has to pass anything on. Only the stage's own thread is heard.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sized
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[float], None]  # takes the share of the step at hand that is done
_listener: ContextVar[Listener] = ContextVar("listener", default=lambda _: None)


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    outer = _listener.get()
    _listener.set(listener)
    try:
        yield
    finally:
        _listener.set(outer)


def tell(share: float) -> None:
    """Say that this share of the step at hand is done."""
    _listener.get()(min(share, 1))


@contextlib.contextmanager
def step(start: float, end: float) -> Iterator[None]:
    """The enclosed work takes the step at hand from one share to another."""
    outer = _listener.get()
    with listening(lambda share: outer(start + share * (end - start))):
        yield
    outer(end)


def tracked(items: Iterable[T], total: float | None = None, weight: Callable[[T], float] = lambda _: 1) -> Iterator[T]:
    """Yield the items. The loop over them is the whole of the step at hand, and their weights add up to `total`."""
    if total is None:
        assert isinstance(items, Sized)
        total = len(items)
    outer = _listener.get()
    start = end = 0.0

    def divide(share: float) -> None:
        outer(start + share * (end - start))

    for item in items:
        start, end = end, min(end + weight(item) / max(total, 1e-9), 1)
        _listener.set(divide)  # not `listening`, whose end would come late, or never, if the loop is left early
        yield item
        _listener.set(outer)
        outer(end)
