from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Output, Quiet, Target, takes
from gpulsh.options.machine import Machine
from gpulsh.options.windows import NEAREST_KEYWORDS, NearestOptions

EXAMPLE = "gpulsh nearest genome.fa primers.fa --mismatches 3 --top 5"


@takes(NearestOptions, Machine, only=(*NEAREST_KEYWORDS, "device", "threads", "memory"))
def run(
    target: Target,
    queries: Annotated[
        str,
        typer.Argument(metavar="QUERIES", help="Short sequences, such as primers or peptides; IUPAC codes are sets."),
    ],
    output: Output = None,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Find the closest windows of the target to each short query."""
    machine = Machine.taken_from(chosen)
    options = NearestOptions(**chosen)
    from gpulsh.cli.console import log
    from gpulsh.runtime.writing import check_outputs
    from gpulsh.windows.nearest import find_nearest

    check_outputs([output], [target, queries])
    found, count = find_nearest(target, queries, options, machine)
    found.write(output)
    log.info(f"{len(found):,} windows for {count:,} queries, of which {count - len(set(found.query)):,} have no hit")
    log.info(
        f"promise: a window within {options.mismatches} mismatches is missed with probability at most "
        + f"{options.allowed_miss_rate:g}"
    )
