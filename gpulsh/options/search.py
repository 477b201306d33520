"""Options of `search`, and the promises that its presets name."""

import math
import os
from dataclasses import dataclass

from gpulsh.errors import require
from gpulsh.options.declared import INPUT, MASKING, OUTPUT, SCORES, SENSITIVITY, check_range, declare
from gpulsh.options.inputs import WindowOptions, parse_masks

DEFAULT_EVALUE = 0.05
LEAST_MISS_RATE = 1e-4  # a lower one cannot be confirmed by a simulation of reasonable size
FORMATS = ("paf", "maf", "axt", "psl", "sam", "blast6", "segments")


@dataclass(frozen=True)
class Promise:
    length: int
    identity: float
    miss_rate: float

    def __str__(self) -> str:
        return f"{self.length} letters at {100 * self.identity:g}% identity with miss rate {self.miss_rate:g}"


PRESETS = {
    "dna": {
        "fast": Promise(100, 0.75, 0.05),
        "default": Promise(100, 0.70, 0.05),
        "sensitive": Promise(100, 0.65, 0.02),
    },
    "protein": {
        "fast": Promise(150, 0.45, 0.05),
        "default": Promise(150, 0.30, 0.05),
        "sensitive": Promise(100, 0.30, 0.02),
    },
}


@dataclass(frozen=True)
class SearchOptions(WindowOptions):
    genetic_code: int = declare(1, INPUT, "N", "NCBI's number, for DNA against proteins.", bounds=(1, 99))
    preset: str = declare(
        "default",
        SENSITIVITY,
        "NAME",
        "fast, default, sensitive, or paper for the 2001 pipeline.",
        choices=(*PRESETS["dna"], "paper"),
    )
    length: int | None = declare(
        None, SENSITIVITY, "N", "Promise to find similarities this long...", shown="100 for DNA", bounds=(12, 10**9)
    )
    identity: float | None = declare(
        None, SENSITIVITY, "X", "...with this fraction of equal letters.", shown="0.7 for DNA", bounds=(0.1, 1.0)
    )
    ungapped: bool = declare(False, SCORES, "", "Stop before gapped extension.")
    evalue: float | None = declare(
        None,
        SCORES,
        "X",
        "Report alignments with at most this E-value.",
        shown=str(DEFAULT_EVALUE),
        bounds=(1e-300, 1e6),
    )
    min_score: int | None = declare(None, SCORES, "N", "Report by plain score instead.", bounds=(1, 10**12))
    scores: str | None = declare(
        None, SCORES, "FILE|auto", "DNA scores in LASTZ's format, or auto to train them.", shown="HOXD70"
    )
    gap_open: int | None = declare(
        None, SCORES, "N", "The cost of opening a gap.", shown="400; 11 for BLOSUM62", bounds=(0, 5000)
    )
    gap_extend: int | None = declare(
        None, SCORES, "N", "The cost of each letter in a gap.", shown="30; 1 for BLOSUM62", bounds=(1, 1000)
    )
    mask: str = declare(
        "all", MASKING, "KINDS", "What does not seed: all, none, or a list of lowercase, complexity, repeats."
    )
    max_copies: int = declare(
        100, MASKING, "N", "More copies than this on both sides make a repeat.", bounds=(2, 10**9)
    )
    min_identity: float | None = declare(
        None, OUTPUT, "X", "The least share of matches among the columns: 0.9 or 90.", bounds=(0.0, 100.0)
    )
    min_coverage: float | None = declare(
        None, OUTPUT, "X", "The least share of the shorter record that is spanned.", bounds=(0.0, 100.0)
    )
    min_length: int | None = declare(None, OUTPUT, "N", "The least number of columns.", bounds=(0, math.inf))
    best: bool = declare(False, OUTPUT, "", "Keep only the best alignment of each query region.")
    max_hits: int | None = declare(
        None, OUTPUT, "N", "Keep each query record's N best target records.", shown="no limit", bounds=(1, math.inf)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_masks(self.mask)
        require(self.evalue is None or self.min_score is None, "give either --evalue or --min-score")
        if self.preset == "paper":
            require(self.d is not None or self.r is None, "-r needs -d")
            fixed = (self.length, self.scores, self.matrix, self.gap_open, self.gap_extend)
            require(fixed == (None,) * 5, "--preset paper has its own length, scores and no gaps; use -d and -r")
        else:
            require(
                (self.d, self.r, self.k, self.iterations) == (None,) * 4,
                "-d, -r, -k and --iterations need --preset paper",
            )
            check_range("--miss-rate", self.miss_rate, LEAST_MISS_RATE, 0.999)

    @property
    def translation(self) -> int:
        return self.genetic_code

    @property
    def trains(self) -> bool:
        return self.scores == "auto" and not os.path.isfile("auto")

    @property
    def is_gapped(self) -> bool:
        return not self.ungapped and self.preset != "paper"

    @property
    def max_evalue(self) -> float:
        """The paper asks for p < 0.05, where p is 1 - exp(-E)."""
        return self.evalue or (-math.log1p(-0.05) if self.preset == "paper" else DEFAULT_EVALUE)

    def promise(self, alphabet: str) -> Promise:
        preset = PRESETS[alphabet][self.preset]
        return Promise(
            self.length or preset.length, self.identity or preset.identity, self.miss_rate or preset.miss_rate
        )
