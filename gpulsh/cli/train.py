from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Output, Quiet, Target, takes
from gpulsh.options.chain import TRAIN_KEYWORDS
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions

EXAMPLE = "gpulsh train target.fa query.fa -o scores.txt"


@takes(SearchOptions, Machine, only=(*TRAIN_KEYWORDS, "device", "threads", "memory", "scratch"))
def run(
    target: Target,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="A related genome.")],
    output: Output = None,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Fit the scores to two genomes, for --scores."""
    machine = Machine.taken_from(chosen)
    options = SearchOptions(**chosen)
    from gpulsh.runtime.writing import check_outputs
    from gpulsh.searching.run import run_training

    check_outputs([output], [target, query])
    run_training(target, query, options, machine).write(output)
