"""Tell a consensus that is several units of a tandem array."""

import numpy as np

from gpulsh.runtime.jit import Array

_WORD = 8
_LEAST_UNITS = 1.7  # with fewer, it may be an element between two long terminal repeats
_LEAST_VOTES = 12  # for a period; chance gives fewer
_LEAST_SHARE = 0.04  # of the words; units that differ by 30% share about 6%
_LEAST_SPREAD = 0.6  # of the consensus, which the votes must reach; a few repeats within an element do not


def period_of(consensus: Array) -> int | None:
    """Each word votes for the distance to its last occurrence."""
    if len(consensus) < 4 * _WORD:
        return None
    words = np.lib.stride_tricks.sliding_window_view(consensus & 3, _WORD) @ 4 ** np.arange(_WORD)
    order = np.argsort(words, kind="stable")
    is_again = np.diff(words[order]) == 0
    places, distances = order[1:][is_again], np.diff(order)[is_again]
    votes = np.bincount(distances, minlength=1)
    for period in np.sort(np.argsort(-votes, kind="stable")[:4]).tolist():
        voters = places[np.abs(distances - period) <= 1 + period // 50]
        room = len(consensus) - period
        if period and len(consensus) >= _LEAST_UNITS * period and len(voters) >= max(_LEAST_VOTES, _LEAST_SHARE * room):
            tenths = np.unique(10 * (voters - period) // room)
            if len(tenths) >= 10 * _LEAST_SPREAD:
                return period
    return None
