from dataclasses import fields
from typing import Annotated, Any

import typer

from gpulsh.cli.shared import Output, Quiet, ReportFile, Verbose, option, takes
from gpulsh.errors import require
from gpulsh.options.chain import LIFT_KEYWORDS
from gpulsh.options.declared import INPUT, OUTPUT
from gpulsh.options.lift import LiftOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions

EXAMPLE = "gpulsh lift old.fa new.fa genes.gff3 -o new.gff3 --unlifted lost.gff3"
_OWN = tuple(declared.name for kind in (LiftOptions, Machine) for declared in fields(kind))
_FILES = "The old genome, the new one, and the BED, GFF3 or GTF file. With --chain the genomes may be left out."


@takes(LiftOptions, SearchOptions, Machine, only=(*_OWN, *LIFT_KEYWORDS), is_for_dna=True)
def run(
    files: Annotated[list[str], typer.Argument(metavar="[OLD NEW] ANNOTATION", help=_FILES)],
    output: Output = None,
    chain: Annotated[
        str | None, option(INPUT, "Lift through these chains, from any program.", "--chain", metavar="FILE")
    ] = None,
    unlifted: Annotated[
        str | None, option(OUTPUT, "Write the rows that are not lifted, and why.", "--unlifted", metavar="FILE")
    ] = None,
    transcripts: Annotated[
        str | None, option(OUTPUT, "Write what became of each transcript, as TSV.", "--transcripts", metavar="FILE")
    ] = None,
    save_chain: Annotated[str | None, option(OUTPUT, "Keep the chains.", "--save-chain", metavar="FILE")] = None,
    report: ReportFile = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    **chosen: Any,
) -> None:
    """Lift an annotation from one genome to another."""
    require(len(files) in (1, 3), "give OLD NEW ANNOTATION, or ANNOTATION with --chain")
    require(len(files) == 3 or not transcripts, "--transcripts needs the old and the new genome")
    machine = Machine.taken_from(chosen)
    options = LiftOptions.taken_from(chosen)
    search = SearchOptions(**chosen)
    from gpulsh.cli.console import close_run, writing_stage
    from gpulsh.lifting.run import run_lift
    from gpulsh.runtime.writing import check_outputs, warn_of_extension

    check_outputs([output, unlifted, transcripts, save_chain, report], [*files, chain, search.scores])
    genomes = (files[0], files[1]) if len(files) == 3 else None
    lifted = run_lift(files[-1], genomes, chain, options, search, machine)
    with writing_stage(lifted.report, output):
        warn_of_extension(output, lifted.report["format"])
        lifted.write(output)
        if unlifted:
            warn_of_extension(unlifted, lifted.report["format"])
            lifted.write_unlifted(unlifted)
        if transcripts and lifted.transcripts is not None:
            lifted.transcripts.write(transcripts)
        if save_chain:
            lifted.chains.write(save_chain, "chain")
    close_run(lifted.report, f"lifted {lifted.report['rows']['lifted']:,} of {len(lifted):,} rows", report)
