from typing import Annotated, Any

import typer

from gpulsh.cli.shared import OUTPUT
from gpulsh.cli.shared import SENSITIVITY
from gpulsh.cli.shared import Output
from gpulsh.cli.shared import Quiet
from gpulsh.cli.shared import Target
from gpulsh.cli.shared import option
from gpulsh.cli.shared import takes
from gpulsh.options.search import Machine
from gpulsh.options.search import WindowOptions
from gpulsh.options.search import machine_of

EXAMPLE = "gpulsh nearest genome.fa primers.fa --mismatches 3 --top 5"


@takes(WindowOptions, Machine, only=("strand", "miss_rate", "seed", "device", "threads", "memory"))
def run(
    target: Target,
    queries: Annotated[str, typer.Argument(metavar="QUERIES", help="Short sequences, such as probes or primers.")],
    mismatches: Annotated[
        int, option(SENSITIVITY, "The most mismatches in a window.", "--mismatches", metavar="R")
    ] = 2,
    top: Annotated[int, option(OUTPUT, "Windows to list for each query.", "--top", metavar="K")] = 1,
    output: Output = None,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Find the closest windows of the target to each short query."""
    machine, options = machine_of(chosen), WindowOptions(**chosen)
    from gpulsh.cli.console import log
    from gpulsh.windows.nearest import find_nearest
    from gpulsh.runtime.writing import check_outputs
    from gpulsh.lsh.dmers import DEFAULT_MISS_RATE

    check_outputs([output], [target, queries])
    miss_rate = DEFAULT_MISS_RATE if options.miss_rate is None else options.miss_rate
    found = find_nearest(target, queries, mismatches, top, options.strand, miss_rate, options.seed, machine)
    found.write(output)
    log.info(f"{len(found):,} windows for {len(set(found.query)):,} queries")
    log.info(f"promise: a window within {mismatches} mismatches is missed with probability at most {miss_rate:g}")
