"""Arrays that are uploaded once, and stay on a device for as long as the host has them."""

import weakref
from functools import partial
from typing import Any

from gpulsh.backends.cuda.launcher import Launcher, upload
from gpulsh.runtime.jit import Array

_Copies = dict[str, tuple[weakref.ref[Array], list[Any]]]  # by role: the host's array, and a list with the device's


def _let_go(launcher: Launcher, copies: _Copies, role: str, _original: object) -> None:
    launcher.free_later(copies.pop(role, (None, []))[1])


class Resident:
    def __init__(self, launcher: Launcher) -> None:
        self._launcher = launcher
        self._copies: _Copies = {}
        weakref.finalize(self, launcher.free_later, self._copies).atexit = False

    def copy_of(self, role: str, array: Array, dtype: Any = None) -> Any:
        """Return the device's copy of the array, and upload it if needed. It replaces the role's earlier array."""
        original, held = self._copies.get(role, (None, []))
        if original is None or original() is not array:
            self._copies.pop(role, None)
            held.clear()  # the old and the new must not both take room
            held = [upload(array.view(dtype or array.dtype))]
            self._copies[role] = weakref.ref(array, partial(_let_go, self._launcher, self._copies, role)), held
        return held[0]
