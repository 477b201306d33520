"""Options of `lift`."""

from dataclasses import dataclass

from gpulsh.options.declared import INPUT, OUTPUT, Options, declare

INTERVAL_MATCH = 0.95  # as in liftOver
GENE_MATCH = 0.5
COPY_IDENTITY = 0.9  # the subgenomes of most polyploids are closer


@dataclass(frozen=True)
class LiftOptions(Options):
    min_match: float | None = declare(
        None,
        OUTPUT,
        "X",
        "The share of a feature's bases that must align.",
        shown=f"{INTERVAL_MATCH}; for a gene, {GENE_MATCH} of its CDS or exons",
        bounds=(0.0, 1.0),
    )
    repair: bool = declare(False, OUTPUT, "", "Move a lost start or stop codon, and realign a CDS that stays faulty.")
    genetic_code: int = declare(1, INPUT, "N", "NCBI's number, for each CDS that names none.", bounds=(1, 99))
    circular: bool = declare(False, INPUT, "", "All records of the old genome are circular.")
    force: bool = declare(False, INPUT, "", "Go on though the annotation does not seem to be of the old genome.")
    copies: float | None = declare(
        None,
        OUTPUT,
        "[IDENTITY]",
        f"Also annotate each gene's further copies, whose exons are this alike; alone, {COPY_IDENTITY}.",
        bounds=(0.5, 1.0),
        implied=str(COPY_IDENTITY),
    )
    keep_collapsed: bool = declare(False, OUTPUT, "", "Write a gene that lands on another's place, with a mark.")

    def __post_init__(self) -> None:
        if isinstance(self.copies, bool):
            object.__setattr__(self, "copies", COPY_IDENTITY if self.copies else None)
        elif isinstance(self.copies, int | float) and 50 <= self.copies <= 100:
            object.__setattr__(self, "copies", self.copies / 100)
        super().__post_init__()
