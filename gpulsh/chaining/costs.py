"""A model of what lifting over costs. Like that of `lsh/costs.py`, it is in fixed constants, and never calibrated."""

from gpulsh.chaining.places.rules import CLOSE
from gpulsh.sequence.corpus import Corpus

UNNOTICED = 0.5  # seconds that the last search may take, however small the job
# The share of a whole job that is done when each of its parts ends, for the progress that is shown.
ANCHORS_SHARE = 0.4
PLACES_SHARE = 0.8
LAST_SEARCH_SHARE = 0.97
_CLOSE_BASE = 40e-9  # seconds for each base of either genome: reading, identical windows, aligning and writing
_DISTANT_BASE = 150e-9


def seconds_without_last_search(corpus: Corpus, divergence: float, anchor_seconds: float) -> float:
    """With `--genome-sizes`, for the whole genomes. `anchor_seconds` is the cost of the search by hashing, if any."""
    return anchor_seconds + sum(corpus.whole_sizes) * (_CLOSE_BASE if divergence <= CLOSE else _DISTANT_BASE)
