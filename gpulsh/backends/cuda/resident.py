"""Arrays that are uploaded once, and stay on a device for as long as the host has them."""

import weakref
from typing import Any

from gpulsh.backends.cuda.launcher import Launcher, upload
from gpulsh.runtime.jit import Array


class Resident:
    def __init__(self, launcher: Launcher) -> None:
        self._launcher = launcher
        self._copies: dict[str, tuple[weakref.ref[Array], list[Any]]] = {}

    def copy_of(self, role: str, array: Array, dtype: Any = None) -> Any:
        """Return the device's copy of the array, and upload it if needed. It replaces the role's earlier array."""
        original, held = self._copies.get(role, (None, []))
        if original is None or original() is not array:
            held.clear()  # the old and the new must not both take room
            held = [upload(array.view(dtype or array.dtype))]
            self._copies[role] = weakref.ref(array, lambda _: self._let_go(role)), held
        return held[0]

    def _let_go(self, role: str) -> None:
        self._launcher.free_later(self._copies.pop(role, (None, []))[1])
