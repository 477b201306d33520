from dataclasses import fields
from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Output, Quiet, ReportFile, Target, option, takes
from gpulsh.options.chain import SEARCH_KEYWORDS, ChainOptions
from gpulsh.options.declared import OUTPUT
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions

EXAMPLE = "gpulsh chain old.fa new.fa --scores auto --keep target -o old-to-new.chain.gz"
_OWN = tuple(declared.name for kind in (ChainOptions, Machine) for declared in fields(kind))


@takes(ChainOptions, SearchOptions, Machine, only=(*_OWN, *SEARCH_KEYWORDS))
def run(
    target: Target,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="The genome that a liftOver file lifts to.")],
    output: Output = None,
    format: Annotated[
        str | None,
        option(OUTPUT, "chain, or an alignment format.", "--format", metavar="NAME", default="by extension; chain"),
    ] = None,
    net: Annotated[str | None, option(OUTPUT, "Also write the target's net.", "--net", metavar="FILE")] = None,
    report: ReportFile = None,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Say which base corresponds to which: chains, nets and liftOver files."""
    machine, options, search = Machine.taken_from(chosen), ChainOptions.taken_from(chosen), SearchOptions(**chosen)
    from gpulsh.chaining.result import chain_format
    from gpulsh.chaining.run import run_chain
    from gpulsh.cli.console import clear_progress, close_run
    from gpulsh.runtime.writing import check_outputs

    chain_format(output, format)
    check_outputs([output, net, report], [target, query, options.alignments, options.linear_gap, search.scores])
    chains = run_chain(target, query, options, search, machine)
    clear_progress()
    chains.write(output, format)
    if net:
        chains.write_net(net)
    close_run(chains.report, f"{len(chains):,} chains with {chains.aligned.sum():,} pairs of bases", report)
