import logging
from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Output, Plot, Quiet, ReportFile, Verbose, option, takes
from gpulsh.options.declared import OUTPUT
from gpulsh.options.families import FamilyOptions
from gpulsh.options.machine import Machine

log = logging.getLogger("gpulsh")
EXAMPLE = "gpulsh families genome.fa -o library.fa --members copies.bed --masked genome.masked.fa"

Genomes = Annotated[
    list[str], typer.Argument(metavar="GENOME...", help="DNA in any format that `search` reads; its case is ignored.")
]
Dfam = Annotated[str | None, option(OUTPUT, "Also write those alignments for Dfam's tools.", "--dfam", metavar="FILE")]
Members = Annotated[
    str | None,
    option(OUTPUT, "Also write each copy, as BED, GFF3 or RepeatMasker's .out.", "--members", metavar="FILE"),
]
Alignments = Annotated[
    str | None, option(OUTPUT, "Also write each family's alignment, in Stockholm.", "--alignments", metavar="FILE")
]
Masked = Annotated[
    str | None, option(OUTPUT, "Also write the genome with its repeats in lower case.", "--masked", metavar="FILE")
]


@takes(FamilyOptions, Machine)
def run(
    genomes: Genomes,
    output: Output = None,
    members: Members = None,
    alignments: Alignments = None,
    dfam: Dfam = None,
    author: Annotated[
        str | None, option(OUTPUT, "The author, for --dfam.", "--author", metavar="NAME", default="gpulsh")
    ] = None,
    clade: Annotated[
        str | None, option(OUTPUT, "The species or clade, for --dfam.", "--clade", metavar="NAME", default="root")
    ] = None,
    table: Annotated[
        str | None,
        option(OUTPUT, "Also write the masked bases by class, as RepeatMasker does.", "--table", metavar="FILE"),
    ] = None,
    masked: Masked = None,
    plot: Plot = None,
    report: ReportFile = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    **chosen: Any,
) -> None:
    """Find the families of repeats and genes in a genome."""
    machine = Machine.taken_from(chosen)
    options = FamilyOptions(**chosen)
    from gpulsh.cli.console import close_run, writing_stage
    from gpulsh.cli.summary import family_lines
    from gpulsh.family.run import find_families
    from gpulsh.plot.figure import picture_format
    from gpulsh.runtime.writing import check_outputs, extension_of, warn_of_extension

    if plot:
        picture_format(plot)
    check_outputs(
        [output, members, alignments, dfam, table, masked, plot, report],
        [*genomes, options.library, options.host_proteins],
    )
    members_format = "gff3" if extension_of(members) in ("gff", "gff3") else "bed"
    for path, format in ((output, "fasta"), (members, members_format), (alignments, "stockholm"), (masked, "fasta")):
        warn_of_extension(path, format)
    families = find_families(list(genomes), options, machine)
    with writing_stage(families.report, output):
        families.write(output)
        if members:
            families.members.write(members)
        if alignments:
            families.write_alignments(alignments)
        if dfam:
            families.write_dfam(dfam, author=author, clade=clade)
        if table:
            families.write_table(table)
        if masked:
            families.write_masked(masked)
        if plot:
            families.plot(plot)
    share = families.bases.sum() / max(families.report["counts"]["bases"], 1)
    counted = f"{len(families):,} famil{'y' if len(families) == 1 else 'ies'}"
    close_run(families.report, f"{counted} with {len(families.members):,} copies, {share:.1%} of the bases", report)
    for line in family_lines(families.report, masked is not None):
        log.info(line)
