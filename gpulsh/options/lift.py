"""Options of `lift`."""

from dataclasses import dataclass

from gpulsh.options.declared import INPUT, OUTPUT, Options, declare

INTERVAL_MATCH = 0.95  # as in liftOver
GENE_MATCH = 0.5


@dataclass(frozen=True)
class LiftOptions(Options):
    min_match: float | None = declare(
        None,
        OUTPUT,
        "X",
        "The share of a feature's bases that must align.",
        shown=f"{INTERVAL_MATCH}; for a gene, {GENE_MATCH} of its exons",
        bounds=(0.0, 1.0),
    )
    repair: bool = declare(False, OUTPUT, "", "Move a lost start or stop codon to the nearest one in frame.")
    genetic_code: int = declare(1, INPUT, "N", "NCBI's number, for each CDS that names none.", bounds=(1, 99))
    circular: bool = declare(False, INPUT, "", "All records of the old genome are circular.")
    force: bool = declare(False, INPUT, "", "Go on though the annotation does not seem to be of the old genome.")
