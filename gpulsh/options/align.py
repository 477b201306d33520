"""Options of `align`."""

from dataclasses import dataclass

from gpulsh.options.declared import INPUT, OUTPUT, Options, declare

# Those of `search` that `align` has, for its chains.
ALIGN_KEYWORDS = ("preset", "length", "identity", "miss_rate", "seed", "number_duplicates")


@dataclass(frozen=True)
class AlignOptions(Options):
    from_file: str | None = declare(
        None, INPUT, "FILE", "More genomes, one a line: a path, or a name, a tab and a path."
    )
    guide_tree: str | None = declare(None, INPUT, "FILE", "Join the genomes in the order of this Newick tree.")
    chains: str | None = declare(None, INPUT, "FOLDER", "Keep each genome's chains here, and reuse those that fit.")
    core_fraction: float = declare(
        1.0, OUTPUT, "X", "The share of the genomes that a column of the core needs.", bounds=(0.0, 1.0)
    )
