import logging
from dataclasses import fields, replace
from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Eqx, Output, Plot, Quiet, ReportFile, Target, Verbose, option, takes
from gpulsh.errors import require
from gpulsh.options.chain import SEARCH_KEYWORDS, ChainOptions
from gpulsh.options.declared import INPUT, OUTPUT
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions

log = logging.getLogger("gpulsh")
EXAMPLE = "gpulsh chain old.fa new.fa --keep target -o old-to-new.chain.gz"
_OWN = tuple(declared.name for kind in (ChainOptions, Machine) for declared in fields(kind))


@takes(ChainOptions, SearchOptions, Machine, only=(*_OWN, *SEARCH_KEYWORDS), is_for_dna=True)
def run(
    target: Target,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="The genome that a liftOver file lifts to.")],
    output: Output = None,
    format: Annotated[
        str | None,
        option(
            OUTPUT,
            "chain, net, vcf, or an alignment format.",
            "--format",
            metavar="NAME",
            default="by extension; chain",
        ),
    ] = None,
    cs: Annotated[bool, option(OUTPUT, "Write PAF with its cs tag, for variant callers.", "--cs")] = False,
    eqx: Eqx = False,
    callable: Annotated[
        str | None,
        option(OUTPUT, "With VCF, write as BED where no call means no difference.", "--callable", metavar="FILE"),
    ] = None,
    haplotype: Annotated[
        str | None, option(INPUT, "With VCF, the query's second haplotype.", "--haplotype", metavar="FILE")
    ] = None,
    net: Annotated[str | None, option(OUTPUT, "Also write the target's net.", "--net", metavar="FILE")] = None,
    unaligned: Annotated[
        str | None, option(OUTPUT, "Also write the target's unaligned bases as BED.", "--unaligned", metavar="FILE")
    ] = None,
    plot: Plot = None,
    report: ReportFile = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    **chosen: Any,
) -> None:
    """Say which base corresponds to which, as for liftOver."""
    machine = Machine.taken_from(chosen)
    options = ChainOptions.taken_from(chosen)
    search = SearchOptions(**chosen)
    from gpulsh.chaining.result import chain_format, other_haplotype
    from gpulsh.chaining.run import run_chain
    from gpulsh.cli.console import close_run, writing_stage
    from gpulsh.plot.figure import picture_format
    from gpulsh.runtime.writing import check_outputs, warn_of_extension

    format = chain_format(output, format, cs, eqx, bool(callable or haplotype))
    if format == "vcf" and options.keep == "all":
        options = replace(options, keep="one-to-one")
    require(not haplotype or target != "-", "with --haplotype the target is read twice, and must be a file")
    if plot:
        picture_format(plot)
    inputs = [target, query, haplotype, options.alignments, options.linear_gap, search.scores]
    check_outputs([output, callable, net, unaligned, plot, report], inputs)
    for path, its_format in ((output, format), (net, "net"), (unaligned, "bed"), (callable, "bed")):
        warn_of_extension(path, its_format)
    if options.keep == "all" and not options.alignments:
        log.info("a base may be in several of these chains; to lift over, use --keep target or `gpulsh lift`")
    chains = run_chain(target, query, options, search, machine)
    second = other_haplotype(chains, haplotype) if haplotype else None
    with writing_stage(chains.report, output):
        chains.write(output, format, cs=cs, eqx=eqx, callable=callable, haplotype=second)
        if net:
            chains.write_net(net)
        if unaligned:
            chains.write_unaligned(unaligned)
        if plot:
            chains.plot(plot)
    counted = f"{len(chains):,} chain{'s' * (len(chains) != 1)}"
    close_run(chains.report, f"{counted} with {chains.aligned.sum():,} pairs of bases", report)
