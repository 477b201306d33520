from typing import Any

from gpulsh.cli.shared import Output, Query, Quiet, ReportFile, Target, Verbose, takes
from gpulsh.options.machine import Machine
from gpulsh.options.windows import PairsOptions

EXAMPLE = "gpulsh pairs target.fa query.fa -d 81 -r 27 --canonical -o pairs.tsv"


@takes(PairsOptions, Machine)
def run(
    target: Target,
    query: Query = None,
    output: Output = None,
    report: ReportFile = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    **chosen: Any,
) -> None:
    """List all similar pairs of short stretches of one length.

    DNA must be within -r mismatches, and peptides must reach --min-score.
    """
    machine = Machine.taken_from(chosen)
    options = PairsOptions(**chosen)
    from gpulsh.cli.console import close_run
    from gpulsh.output.tables import tsv_lines
    from gpulsh.runtime.report import Report
    from gpulsh.runtime.writing import check_outputs, write_text
    from gpulsh.windows.pairs import stream_pairs

    check_outputs([output, report], [target, query, options.matrix])
    facts = Report()
    write_text(output, tsv_lines(stream_pairs(target, query, options, machine, facts)))
    close_run(facts.as_dict(), f"{facts.counts['found']:,} pairs", report)
