from dataclasses import fields
from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Plot, Quiet, ReportFile, Verbose, option, takes
from gpulsh.options.align import ALIGN_KEYWORDS, AlignOptions
from gpulsh.options.declared import OUTPUT
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions

EXAMPLE = "gpulsh align human.fa mouse.fa rat.fa dog.fa -o mammals.maf --tree mammals.nwk"
_OWN = tuple(declared.name for kind in (AlignOptions, Machine) for declared in fields(kind))


def _file(text: str, flag: str, metavar: str = "FILE") -> Any:
    return option(OUTPUT, text, flag, metavar=metavar)


@takes(AlignOptions, SearchOptions, Machine, only=(*_OWN, *ALIGN_KEYWORDS), is_for_dna=True)
def run(
    genomes: Annotated[
        list[str] | None, typer.Argument(metavar="GENOME...", help="The first is the reference.")
    ] = None,
    output: Annotated[
        str | None,
        option(
            OUTPUT,
            "Where to write MAF.",
            "-o",
            "--output",
            metavar="FILE",
            default="stdout, unless another form is asked for",
        ),
    ] = None,
    split: Annotated[str | None, _file("Write MAF for each record of the reference.", "--split", "FOLDER")] = None,
    fasta: Annotated[str | None, _file("Write each genome in the reference's coordinates.", "--fasta")] = None,
    core: Annotated[str | None, _file("Write the trusted columns that all genomes have, as FASTA.", "--core")] = None,
    vcf: Annotated[str | None, _file("Write the core's variants, with a sample for each genome.", "--vcf")] = None,
    tree: Annotated[str | None, _file("Write the genomes' tree, as Newick.", "--tree")] = None,
    plot: Plot = None,
    report: ReportFile = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    **chosen: Any,
) -> None:
    """Align several genomes to each other, on a reference."""
    machine = Machine.taken_from(chosen)
    options = AlignOptions.taken_from(chosen)
    search = SearchOptions(**chosen)
    from gpulsh.cli.console import close_run, writing_stage
    from gpulsh.multiple.genomes import named_genomes
    from gpulsh.multiple.result import made_folder
    from gpulsh.multiple.run import run_align
    from gpulsh.plot.figure import picture_format
    from gpulsh.runtime.writing import check_outputs, warn_of_extension

    if plot:
        picture_format(plot)
    named = named_genomes(genomes or [], options.from_file)
    inputs = [*(str(genome.source) for genome in named), options.from_file, options.guide_tree]
    check_outputs([output, fasta, core, vcf, tree, plot, report], inputs)
    for path, format in ((output, "maf"), (fasta, "fasta"), (core, "fasta"), (vcf, "vcf"), (tree, "newick")):
        warn_of_extension(path, format)
    if split:
        made_folder(split)
    aligned = run_align(named, options, search, machine)
    with writing_stage(aligned.report, output):
        if output or not (split or fasta or core or vcf):
            aligned.write(output)
        writers = aligned.write_split, aligned.write_fasta, aligned.write_core, aligned.write_vcf, aligned.plot
        for path, write in zip((split, fasta, core, vcf, plot), writers):
            if path:
                write(path)
        if tree:
            aligned.tree.write(tree)
    close_run(
        aligned.report, f"aligned {len(aligned):,} genomes in {aligned.report['counts']['blocks']:,} blocks", report
    )
