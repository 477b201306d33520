"""A model of what lifting over costs. Like that of `lsh/costs.py`, it is in fixed constants, and never calibrated."""

from gpulsh.chaining.parameters import Slope
from gpulsh.sequence.corpus import Corpus

UNNOTICED = 0.5  # seconds that the last search may take, however small the job
# The share of a whole job that is done when each of its parts ends, for the progress that is shown.
ANCHORS_SHARE = 0.4
PLACES_SHARE = 0.8
LAST_SEARCH_SHARE = 0.97
_EACH_BASE = Slope(40e-9, 150e-9)  # seconds, in either genome: reading, identical windows, aligning and writing


def seconds_without_last_search(corpus: Corpus, divergence: float, anchor_seconds: float) -> float:
    """Model the job's seconds, or those of `--genome-sizes`. `anchor_seconds` are those of the search by hashing."""
    return anchor_seconds + sum(corpus.whole_sizes) * float(_EACH_BASE.at(divergence))
