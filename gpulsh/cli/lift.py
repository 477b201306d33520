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
_FILES = (
    "The old genome, the new one, and a BED, GFF3, GTF, GenBank or EMBL file. "
    "The last two can be the old genome themselves. With --chain the genomes may be left out."
)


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
    proteins: Annotated[str | None, option(OUTPUT, "Write the lifted proteins.", "--proteins", metavar="FILE")] = None,
    cds: Annotated[str | None, option(OUTPUT, "Write the lifted coding sequences.", "--cds", metavar="FILE")] = None,
    save_chain: Annotated[str | None, option(OUTPUT, "Keep the chains.", "--save-chain", metavar="FILE")] = None,
    report: ReportFile = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    **chosen: Any,
) -> None:
    """Lift an annotation from one genome to another."""
    require(len(files) <= 3, "give OLD NEW ANNOTATION, or ANNOTATION with --chain")
    for flag, path in (("--transcripts", transcripts), ("--proteins", proteins), ("--cds", cds)):
        require(len(files) > 1 or not path, f"{flag} needs the old and the new genome")
    machine = Machine.taken_from(chosen)
    options = LiftOptions.taken_from(chosen)
    search = SearchOptions(**chosen)

    from gpulsh.cli.console import close_run, writing_stage
    from gpulsh.lifting.run import Request, run_lift
    from gpulsh.runtime.writing import check_outputs

    outputs = [output, unlifted, transcripts, proteins, cds, save_chain, report]
    check_outputs(outputs, [*files, chain, search.scores])
    lifted = run_lift(Request.of(files, chain, options, search, machine))
    with writing_stage(lifted.report, output):
        lifted.writer.write(output)
        if unlifted:
            lifted.writer.write(unlifted, is_lifted=False)
        if transcripts and lifted.transcripts is not None:
            lifted.transcripts.write(transcripts)
        for kind, path in (("proteins", proteins), ("cds", cds)):
            if path:
                lifted.writer.write_sequences(path, kind)
        if save_chain:
            lifted.chains.write(save_chain, "chain")
    rows = lifted.report["rows"]
    close_run(lifted.report, f"lifted {rows['lifted']:,} of {sum(rows.values()):,} rows", report)
