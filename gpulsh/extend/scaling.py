"""Scores that are too large for the band's 16-bit lanes are divided by a factor for the extension.

The paths are then scored again as they were given. Where the factor divides every score, nothing is lost; otherwise a
path may be a little worse than the best.
"""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.extend.band import TIER
from gpulsh.extend.scheme import Scheme
from gpulsh.scoring.scheme import BARRIER
from gpulsh.sequence.alphabet import SEPARATOR

_LANE = 32000  # of what a lane can hold below a tier's base, with a little to spare


class Scaled(NamedTuple):
    scheme: Scheme
    factor: int

    def score(self, given: int) -> int:
        return max(1, given // self.factor) if given > 0 else given


def scaled(scheme: Scheme, drop: int) -> Scaled:
    """Scale a scheme down until the band's scores fit their lanes.

    Within a tier, scores rise by its matches and by what each half is raised, and may lie a drop below the best.
    """
    scores = scheme.scores[:SEPARATOR, :SEPARATOR]
    rise = TIER * (int(scores.max()) + 4 * scheme.gap_extend)
    needed = math.ceil((drop + rise + scheme.gap_open - int(scores.min())) / _LANE)
    if needed == 1:
        return Scaled(scheme, 1)
    definite = scores[: scheme.known, : scheme.known].ravel().tolist()
    factor = max(needed, math.gcd(*definite, scheme.gap_open, scheme.gap_extend))
    table = np.where(scheme.scores > BARRIER, np.round(scheme.scores / factor), BARRIER).astype(np.int32)
    gap_open = round(scheme.gap_open / factor)
    gap_extend = max(1, round(scheme.gap_extend / factor))
    return Scaled(scheme._replace(scores=table, gap_open=gap_open, gap_extend=gap_extend), factor)
