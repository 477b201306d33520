"""Options of `dist`, `sketch` and `tree`."""

from dataclasses import dataclass

from gpulsh.options.declared import INPUT, METHOD, Options, declare
from gpulsh.options.inputs import MAX_SEED

DEFAULT_K, DEFAULT_SKETCH_SIZE = 21, 1000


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
    min_copies: int = declare(1, METHOD, "Q", "Sketch only k-mers seen this often.")
    seed: int = declare(1, METHOD, "N", "Seeds the random projections.", bounds=(0, MAX_SEED))
