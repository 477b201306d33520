"""Keep the aligned windows, in memory or in a scratch file, and count what the summary says of them."""

from typing import NamedTuple

import numpy as np

from gpulsh.multiple.core import CoreFinder
from gpulsh.multiple.profiles import BASE_OF
from gpulsh.multiple.windows import GAP, Window
from gpulsh.runtime.jit import Array
from gpulsh.runtime.spool import Part, Spool

_UPPER_CASE = np.frombuffer(bytes(range(256)).upper(), np.uint8)


class KeptWindow(NamedTuple):
    """The matrices are kept flat, a genome after the other, so that one genome's row can be read alone."""

    start: int  # in the reference
    edges: Array
    letters: Part
    starts: Part
    core_places: Part  # in the reference
    core_letters: Part  # in upper case, with N for a base that is not trusted

    def row(self, genome: int) -> Array:
        return self.letters[genome * self.edges[-1] : (genome + 1) * self.edges[-1]]

    def core_row(self, genome: int) -> Array:
        return self.core_letters[genome * len(self.core_places) : (genome + 1) * len(self.core_places)]

    def whole(self) -> Window:
        letters = self.letters[:].reshape(-1, self.edges[-1])
        return Window(letters, self.edges, self.starts[:].reshape(len(letters), -1))


class Tally(NamedTuple):
    """The first five have a number for each genome."""

    aligned: Array  # its bases in a column with another genome's
    covered: Array  # the reference's bases that it has a partner for
    equal: Array  # those in which it has the same
    trusted: Array
    sole_absences: Array
    constant_sites: Array  # of the core, by base
    variable_sites: Array
    blocks: Array


def keep(window: Window, start: int, finder: CoreFinder, spool: Spool) -> tuple[KeptWindow, Tally, Array]:
    """Keep a window, and count it. Also return the marks, by genome, of the reference's bases that have a partner."""
    is_base = BASE_OF[window.letters] < 4
    on_reference = window.letters.compress(window.letters[0] != GAP, axis=1)
    bases = BASE_OF[on_reference]
    is_covered = (bases < 4) & (bases[0] < 4)
    is_trusted, is_core, sole_absences = finder.core_of(on_reference, start)
    letters = _UPPER_CASE[on_reference.compress(is_core, axis=1)]
    is_known = is_trusted.compress(is_core, axis=1)
    letters[~is_known & (letters != GAP)] = ord("N")
    is_variable = ((letters != letters[0]) & is_known).any(axis=0)
    tally = Tally(
        aligned=(is_base & (is_base.sum(axis=0) > 1)).sum(axis=1),
        covered=is_covered.sum(axis=1),
        equal=(is_covered & (bases == bases[0])).sum(axis=1),
        trusted=is_trusted.sum(axis=1),
        sole_absences=sole_absences,
        constant_sites=np.bincount(BASE_OF[letters[0, ~is_variable]], minlength=4),
        variable_sites=np.array(is_variable.sum()),
        blocks=np.array(len(window.edges) - 1),
    )
    arrays = window.letters, window.starts, start + np.flatnonzero(is_core), letters
    return KeptWindow(start, window.edges, *(spool.keep(array.ravel()) for array in arrays)), tally, is_covered
