"""Options of `families`."""

from dataclasses import dataclass

from gpulsh.options.declared import INPUT, MASKING, METHOD, Options, declare
from gpulsh.options.inputs import MAX_SEED


@dataclass(frozen=True)
class FamilyOptions(Options):
    min_copies: int = declare(3, METHOD, "N", "The fewest copies; 2 gives duplications too.", bounds=(2, 10**9))
    min_length: int = declare(80, METHOD, "N", "The least length of a consensus.", bounds=(30, 20_000))
    library: str | None = declare(None, INPUT, "FILE", "Find the copies of these consensuses, and discover no others.")
    mask_copies: int | None = declare(
        None,
        MASKING,
        "N",
        "Mask the families with so many copies.",
        shown="those that look like repeats",
        bounds=(1, 10**9),
    )
    host_proteins: str | None = declare(None, MASKING, "FILE", "Do not mask the families that match these proteins.")
    seed: int = declare(1, METHOD, "N", "Seeds the samples and the random projections.", bounds=(0, MAX_SEED))
    number_duplicates: bool = declare(False, INPUT, "", "Where a record's name repeats, add _2, _3 and so on.")
