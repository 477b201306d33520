"""The checked mode, for tests: with GPULSH_CHECK_BOUNDS=1, a kernel fails where it reads or writes outside an array.

An array then arrives with the addresses of its first byte and of its end. The checked code is cached apart.
"""

import os
from collections.abc import Callable
from typing import Any

IS_CHECKED = os.environ.get("GPULSH_CHECK_BOUNDS") == "1"


class CheckingBuilder:
    """Stands in for LLVM's builder, and puts a check before each access to memory that it is asked to build.

    `arrays` are the values of an instruction's array arguments. `fail` builds what happens after a failed check.
    """

    def __init__(self, builder: Any, arrays: list[Any], size_of: Callable[[Any], int], fail: Callable[[], None]):
        self._builder = builder
        self._arrays = arrays
        self._size_of = size_of
        self._fail = fail

    def __getattr__(self, name: str) -> Any:
        return getattr(self._builder, name)

    def check(self, address: Any) -> None:
        """Build the check that the value at this address lies wholly within one of the arrays."""
        b = self._builder
        is_inside = None
        for array in self._arrays:
            low, high = b.extract_value(array, 1), b.extract_value(array, 2)
            start = b.ptrtoint(address, low.type)
            end = b.add(start, low.type(self._size_of(address.type.pointee)))
            fits = b.and_(b.icmp_signed(">=", start, low), b.icmp_signed("<=", end, high))
            is_inside = fits if is_inside is None else b.or_(is_inside, fits)
        with b.if_then(b.not_(is_inside), likely=False):
            self._fail()

    def load(self, address: Any, **options: Any) -> Any:
        self.check(address)
        return self._builder.load(address, **options)

    def store(self, value: Any, address: Any, **options: Any) -> Any:
        self.check(address)
        return self._builder.store(value, address, **options)

    def atomic_rmw(self, operation: str, address: Any, *arguments: Any) -> Any:
        self.check(address)
        return self._builder.atomic_rmw(operation, address, *arguments)

    def cmpxchg(self, address: Any, *arguments: Any) -> Any:
        self.check(address)
        return self._builder.cmpxchg(address, *arguments)
