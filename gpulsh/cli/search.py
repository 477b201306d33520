from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from gpulsh.cli.shared import Eqx, Output, Plot, Query, Quiet, ReportFile, Target, Verbose, option, takes
from gpulsh.options.declared import MASKING, OUTPUT
from gpulsh.options.machine import Machine
from gpulsh.options.search import FORMATS, SearchOptions

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments
    from gpulsh.output.formats import Style

EXAMPLE = "gpulsh search target.fa query.fa.gz -o hits.paf --plot dots.png"

Format = Annotated[
    str | None,
    option(
        OUTPUT,
        ", ".join(FORMATS) + ".",
        "--format",
        metavar="NAME",
        default="by extension; paf, or blast6 for proteins",
    ),
]
Cs = Annotated[bool, option(OUTPUT, "Add PAF's cs tag.", "--cs")]
Columns = Annotated[
    str | None,
    option(OUTPUT, "BLAST's tabular fields, such as std,qlen,stitle.", "--columns", metavar="NAMES", default="std"),
]
WholeQueries = Annotated[
    bool, option(OUTPUT, "In SAM, keep each query whole, the unaligned ones too.", "--whole-queries")
]
MaskedBed = Annotated[str | None, option(MASKING, "Write where repeats were left out.", "--masked-bed", metavar="FILE")]


class Destinations(NamedTuple):
    """All that is written from a table of alignments."""

    output: str | None
    style: "Style"
    plot: str | None = None
    masked_bed: str | None = None
    report: str | None = None

    def check(self, inputs: list[str | None]) -> "Style":
        """Refuse before the search what cannot be written after it."""
        from gpulsh.plot.figure import picture_format
        from gpulsh.runtime.writing import check_outputs, warn_of_extension

        style = self.style.settled(self.output)
        if self.plot:
            picture_format(self.plot)
        check_outputs([self.output, self.plot, self.masked_bed, self.report], inputs)
        warn_of_extension(self.output, style.format or "paf or blast6")
        warn_of_extension(self.masked_bed, "bed")
        return style

    def write(self, alignments: "Alignments") -> None:
        from gpulsh.cli.console import close_run, writing_stage
        from gpulsh.output import bed
        from gpulsh.output.alignments import details_of
        from gpulsh.runtime.writing import write_text

        report = alignments.report
        with writing_stage(report, self.output):
            alignments.write(self.output, **self.style._asdict())
            if self.masked_bed:
                write_text(self.masked_bed, bed.lines(details_of(alignments)))
            if self.plot:
                alignments.plot(self.plot)
        close_run(report, f"{len(alignments):,} alignment{'s' * (len(alignments) != 1)}", self.report)


@takes(SearchOptions, Machine)
def run(
    target: Target,
    query: Query = None,
    output: Output = None,
    format: Format = None,
    cs: Cs = False,
    columns: Columns = None,
    whole_queries: WholeQueries = False,
    eqx: Eqx = False,
    plot: Plot = None,
    masked_bed: MaskedBed = None,
    report: ReportFile = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    **chosen: Any,
) -> None:
    """Align two genomes or proteomes, or one with itself."""
    from gpulsh.output.formats import Style
    from gpulsh.searching.run import run_search

    machine = Machine.taken_from(chosen)
    destinations = Destinations(output, Style(format, cs, columns, whole_queries, eqx), plot, masked_bed, report)
    style = destinations.check([target, query, chosen["scores"], chosen["matrix"]])
    chosen["ungapped"] |= style.format == "segments"
    destinations.write(run_search(target, query, SearchOptions(**chosen), machine, style.check_inputs))
