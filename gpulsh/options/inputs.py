"""Options of every job that compares two inputs."""

from dataclasses import dataclass

from gpulsh.options.declared import INPUT, PAPER, SCORES, SENSITIVITY, Options, check_choice, check_range, declare

MAX_SEED = (1 << 62) - 1
MASKS = ("lowercase", "complexity", "repeats")
STRANDS = ("both", "plus", "minus")
DEFAULT_MISS_RATE = 0.05


def parse_masks(text: str) -> frozenset[str]:
    names = {name.strip() for name in text.split(",")}
    for name in names:
        check_choice("--mask", name, ("all", "none", *MASKS))
    return frozenset(MASKS if "all" in names else names - {"none"})


@dataclass(frozen=True)
class InputOptions(Options):
    strand: str = declare("both", INPUT, "", "The strands of the query.", choices=STRANDS)
    alphabet: str = declare("auto", INPUT, "", "What the letters are.", choices=("auto", "dna", "protein"))
    target_region: str | None = declare(None, INPUT, "REGION", "Only this part, such as chr1:1,000-2,000.")
    query_region: str | None = declare(None, INPUT, "REGION", "Only this part of the query.")
    number_duplicates: bool = declare(False, INPUT, "", "Where a record's name repeats, add _2, _3 and so on.")
    seed: int = declare(1, SENSITIVITY, "N", "Seeds the random projections.", bounds=(0, MAX_SEED))

    @property
    def translation(self) -> int | None:
        """The genetic code, if DNA may meet proteins."""
        return None

    @property
    def duplicates(self) -> str:
        return "number" if self.number_duplicates else "refuse"


@dataclass(frozen=True)
class WindowOptions(InputOptions):
    """The 2001 paper's parameters: d-mers with at most r mismatches, and keys of k positions."""

    d: int | None = declare(None, PAPER, "D", "The length of a window.", bounds=(1, 1024))
    r: int | None = declare(None, PAPER, "R", "The most mismatches in a window.")
    k: int | None = declare(None, PAPER, "K", "Positions in a projection.", shown="the cheapest", bounds=(1, 200))
    iterations: int | None = declare(
        None, PAPER, "L", "The number of projections.", shown="enough for the miss rate", bounds=(1, 1_000_000)
    )
    miss_rate: float | None = declare(
        None,
        SENSITIVITY,
        "X",
        "Miss at most this fraction of what is promised.",
        shown=str(DEFAULT_MISS_RATE),
        bounds=(0.0, 0.999),
    )
    matrix: str | None = declare(
        None, SCORES, "NAME|FILE", "Protein scores: a name, an NCBI matrix or an embedding.", shown="BLOSUM62"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("-r", self.r, 0, (self.d or 1024) - 1)
