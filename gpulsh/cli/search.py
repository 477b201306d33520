from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from gpulsh.cli.shared import Output, Plot, Query, Quiet, ReportFile, Target, option, takes
from gpulsh.errors import require
from gpulsh.options.declared import MASKING, OUTPUT
from gpulsh.options.machine import Machine
from gpulsh.options.search import FORMATS, SearchOptions

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments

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
MaskedBed = Annotated[str | None, option(MASKING, "Write where repeats were left out.", "--masked-bed", metavar="FILE")]


class Destinations(NamedTuple):
    """All that is written from a table of alignments."""

    output: str | None
    format: str | None
    cs: bool
    plot: str | None
    masked_bed: str | None
    report: str | None

    def check(self, inputs: list[str | None]) -> str | None:
        """Refuse before the search what cannot be written after it. Returns the format, if one is named."""
        from gpulsh.output.formats import named_format
        from gpulsh.plot.figure import picture_format
        from gpulsh.runtime.writing import check_outputs

        format = named_format(self.output, self.format)
        require(format in (None, "paf") or not self.cs, "--cs is a tag of PAF only")
        if self.plot:
            picture_format(self.plot)
        check_outputs([self.output, self.plot, self.masked_bed, self.report], inputs)
        return format

    def write(self, alignments: "Alignments") -> None:
        from gpulsh.cli.console import clear_progress, close_run, writing_stage
        from gpulsh.output import bed
        from gpulsh.output.alignments import details_of
        from gpulsh.runtime.writing import write_text

        clear_progress()
        report = alignments.report
        with writing_stage(report):
            alignments.write(self.output, self.format, cs=self.cs)
            if self.masked_bed:
                write_text(self.masked_bed, bed.lines(details_of(alignments)))
            if self.plot:
                from gpulsh.plot.dots import Dots, draw_dots

                draw_dots(Dots.of(alignments), self.plot)
        close_run(report, f"{len(alignments):,} alignment{'s' * (len(alignments) != 1)}", self.report)


@takes(SearchOptions, Machine)
def run(
    target: Target, query: Query = None, output: Output = None, format: Format = None, cs: Cs = False,
    plot: Plot = None, masked_bed: MaskedBed = None, report: ReportFile = None, quiet: Quiet = False, **chosen: Any,
) -> None:  # fmt: skip
    """Align two genomes or proteomes, or one with itself."""
    machine, destinations = Machine.taken_from(chosen), Destinations(output, format, cs, plot, masked_bed, report)
    chosen["ungapped"] |= destinations.check([target, query, chosen["scores"], chosen["matrix"]]) == "segments"
    options = SearchOptions(**chosen)
    from gpulsh.searching.run import run_search

    destinations.write(run_search(target, query, options, machine))
