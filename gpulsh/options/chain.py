"""Options of `chain` and `train`."""

from dataclasses import dataclass

from gpulsh.options.declared import CHAINS, INPUT, OUTPUT, Options, declare

KEEPS = ("all", "target", "one-to-one")


@dataclass(frozen=True)
class ChainOptions(Options):
    alignments: str | None = declare(None, INPUT, "FILE", "Chain this PAF, AXT, MAF or PSL file instead of searching.")
    keep: str = declare(
        "all", OUTPUT, "", "Every chain; each target base once, for liftOver; each base of both once.", choices=KEEPS
    )
    linear_gap: str = declare("loose", CHAINS, "loose|medium|FILE", "The costs of the gaps between blocks.")
    min_score: int = declare(1000, CHAINS, "N", "The least score of a chain.", bounds=(0, 10**15))
    no_fill: bool = declare(False, CHAINS, "", "Do not search again between the blocks and beyond the ends.")

    @property
    def is_place_first(self) -> bool:
        """False where UCSC's rules decide."""
        return self.keep != "all" and self.alignments is None


TRAIN_KEYWORDS = ("strand", "target_region", "query_region", "seed", "mask", "max_copies", "number_duplicates")
# Those of `search` that `chain` has too.
SEARCH_KEYWORDS = (
    *TRAIN_KEYWORDS,
    "preset",
    "length",
    "identity",
    "miss_rate",
    "genome_sizes",
    "evalue",
    "scores",
    "gap_open",
    "gap_extend",
)
# And those that `lift` has, for the chains that it makes.
LIFT_KEYWORDS = ("preset", "length", "identity", "miss_rate", "scores", "seed", "number_duplicates")
