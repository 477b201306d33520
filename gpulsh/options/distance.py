"""Options of `dist`, `sketch` and `tree`."""

import math
from dataclasses import dataclass

from gpulsh.options.declared import INPUT, METHOD, OUTPUT, Options, declare
from gpulsh.options.inputs import MAX_SEED

DEFAULT_K = 21
DEFAULT_SKETCH_SIZE = 1000


@dataclass(frozen=True)
class DistanceOptions(Options):
    method: str | None = declare(
        None,
        METHOD,
        "",
        "How to estimate distances.",
        shown="hamming; minhash for sketches",
        choices=("hamming", "minhash"),
    )
    per_record: bool = declare(False, INPUT, "", "Each record is a genome.")
    k: int | None = declare(None, METHOD, "K", "MinHash's k-mer length.", shown=str(DEFAULT_K))
    sketch_size: int | None = declare(None, METHOD, "N", "Hashes in a sketch.", shown=str(DEFAULT_SKETCH_SIZE))
    min_copies: int = declare(1, METHOD, "Q", "Sketch only k-mers seen this often.", bounds=(1, math.inf))
    number_duplicates: bool = declare(False, INPUT, "", "Where a record's name repeats, add _2, _3 and so on.")
    seed: int = declare(1, METHOD, "N", "Seeds the random projections.", bounds=(0, MAX_SEED))


@dataclass(frozen=True)
class TreeOptions(DistanceOptions):
    upgma: bool = declare(False, OUTPUT, "", "A rooted UPGMA tree instead of neighbour joining.")
    bootstrap: int = declare(
        0, OUTPUT, "N", "Label each branch with its support among N resampled trees.", bounds=(0, 100_000)
    )
