"""Arrays that are uploaded once, and stay on a device for as long as the host has them."""

import weakref
from typing import Any

from gpulsh.backends.cuda.launcher import upload
from gpulsh.runtime.jit import Array


class Resident:
    def __init__(self) -> None:
        self._copies: dict[str, tuple[weakref.ref[Array], Any]] = {}

    def copy_of(self, role: str, array: Array, dtype: Any = None) -> Any:
        """It also goes when another array takes its role."""
        original, copy = self._copies.get(role, (None, None))
        if original is None or original() is not array:
            del copy  # the old and the new must not both take room
            self._copies.pop(role, None)
            copy = upload(array.view(dtype or array.dtype))
            self._copies[role] = weakref.ref(array, lambda _: self._copies.pop(role, None)), copy
        return copy
