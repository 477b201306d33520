"""Options of `search`, and the promises that its presets name."""

import math
import os
import re
from dataclasses import dataclass

from gpulsh.errors import require
from gpulsh.options.declared import INPUT, MASKING, OUTPUT, SCORES, SENSITIVITY, check_range, declare
from gpulsh.options.inputs import WindowOptions, parse_masks

DEFAULT_EVALUE = 0.05
LEAST_MISS_RATE = 1e-4  # a lower one cannot be confirmed by a simulation of reasonable size
MANY_COPIES = 100  # the default of --max-copies; few gene families have more
FORMATS = ("paf", "maf", "axt", "psl", "sam", "blast6", "segments")
_GENOME_SIZE = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:E\+?\d{1,2})?)\s*([KMG]?)(?:BP?)?\s*")
_BASES = {"": 1, "K": 1e3, "M": 1e6, "G": 1e9}
_LARGEST_GENOME = 200e9  # the largest that is known has 160 Gb


class ScoresInMemory(str):
    """Stands where a score file's name would, and holds the file's text."""

    text: str

    @classmethod
    def of(cls, text: str) -> "ScoresInMemory":
        scores = cls("the given scores")
        scores.text = text
        return scores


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


def parse_genome_sizes(text: str | None) -> tuple[int, int] | None:
    """Read the sizes of the two genomes in bases. One size stands for both."""
    if text is None:
        return None
    matches = [_GENOME_SIZE.fullmatch(part) for part in str(text).upper().split(",")]
    sizes = [float(match[1]) * _BASES[match[2]] for match in matches if match]
    is_valid = len(sizes) == len(matches) <= 2 and min(sizes) >= 1 and max(sizes) <= _LARGEST_GENOME
    require(is_valid, f"--genome-sizes takes one or two sizes of up to 200G, such as 3.1G,2.7G, not '{text}'")
    return round(sizes[0]), round(sizes[-1])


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
    genome_sizes: str | None = declare(
        None,
        SENSITIVITY,
        "TARGET,QUERY",
        "Take the inputs as parts of genomes of these sizes, such as 3.1G,2.7G, and use their plan and E-values.",
        shown="those of the inputs",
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
        None, SCORES, "N", "The cost of opening a gap.", shown="400; 11 for BLOSUM62", bounds=(0, 100_000)
    )
    gap_extend: int | None = declare(
        None, SCORES, "N", "The cost of each letter in a gap.", shown="30; 1 for BLOSUM62", bounds=(1, 100_000)
    )
    mask: str = declare(
        "all", MASKING, "KINDS", "What does not seed: all, none, or a list of lowercase, complexity, repeats."
    )
    max_copies: int | None = declare(
        None,
        MASKING,
        "N",
        "More copies than this on both sides make a repeat.",
        shown=f"{MANY_COPIES}, or 10 where `chain` decides the place first",
        bounds=(2, 10**9),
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
        parse_genome_sizes(self.genome_sizes)
        require(self.evalue is None or self.min_score is None, "give either --evalue or --min-score")
        if self.preset == "paper":
            require(self.d is not None or self.r is None, "-r needs -d")
            require(self.genome_sizes is None, "--genome-sizes is not for --preset paper")
            fixed = (self.length, self.scores, self.matrix, self.gap_open, self.gap_extend)
            require(fixed == (None,) * 5, "--preset paper has its own length, scores and no gaps; use -d and -r")
        else:
            require(
                (self.d, self.r, self.k, self.iterations) == (None,) * 4,
                "-d, -r, -k and --iterations need --preset paper",
            )
            check_range("--miss-rate", self.miss_rate, LEAST_MISS_RATE, 0.999)

    @property
    def copy_limit(self) -> int:
        """The most copies that sequence may have, and still be searched."""
        return self.max_copies or MANY_COPIES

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

    @property
    def names_promise(self) -> bool:
        return self.preset != "default" or (self.length, self.identity, self.miss_rate) != (None, None, None)

    def promise(self, alphabet: str) -> Promise:
        preset = PRESETS[alphabet][self.preset]
        return Promise(
            self.length or preset.length, self.identity or preset.identity, self.miss_rate or preset.miss_rate
        )
