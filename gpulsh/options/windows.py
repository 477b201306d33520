"""Options of `pairs` and `nearest`."""

from dataclasses import dataclass

from gpulsh.errors import require
from gpulsh.options.declared import MASKING, OUTPUT, SCORES, SENSITIVITY, declare
from gpulsh.options.inputs import DEFAULT_MISS_RATE, WindowOptions, parse_masks


@dataclass(frozen=True)
class PairsOptions(WindowOptions):
    mask: str = declare(
        "lowercase", MASKING, "KINDS", "What does not seed: all, none, or a list of lowercase, complexity."
    )
    min_score: int | None = declare(None, SCORES, "N", "The least score of a pair of peptides.", bounds=(1, 10**6))
    canonical: bool = declare(False, OUTPUT, "", "Only pairs that start with a match and follow a mismatch.")
    distinct: bool = declare(False, OUTPUT, "", "Leave out pairs within one record.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require("repeats" not in self.mask, "pairs masks lowercase and complexity only")
        parse_masks(self.mask)
        require(self.d is not None, "give the length of the windows with -d")
        require((self.r is None) != (self.min_score is None), "give either -r (DNA) or --min-score (proteins)")


@dataclass(frozen=True)
class NearestOptions(WindowOptions):
    mismatches: int = declare(2, SENSITIVITY, "R", "The most mismatches in a window.", bounds=(0, 1023))
    top: int = declare(1, OUTPUT, "K", "Windows to list for each query.", bounds=(1, 100_000))

    @property
    def allowed_miss_rate(self) -> float:
        return DEFAULT_MISS_RATE if self.miss_rate is None else self.miss_rate


NEAREST_KEYWORDS = ("mismatches", "top", "strand", "miss_rate", "seed", "alphabet", "number_duplicates")
