"""Options of `families`."""

from dataclasses import dataclass

from gpulsh.options.declared import INPUT, METHOD, Options, declare
from gpulsh.options.inputs import MAX_SEED


@dataclass(frozen=True)
class FamilyOptions(Options):
    min_copies: int = declare(3, METHOD, "N", "The fewest copies; 2 gives duplications too.", bounds=(2, 10**9))
    min_length: int = declare(80, METHOD, "N", "The least length of a consensus.", bounds=(30, 20_000))
    seed: int = declare(1, METHOD, "N", "Seeds the samples and the random projections.", bounds=(0, MAX_SEED))
    number_duplicates: bool = declare(False, INPUT, "", "Where a record's name repeats, add _2, _3 and so on.")
