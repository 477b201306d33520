from pathlib import Path
from typing import Annotated, Any

import typer

from gpulsh.cli.search import Columns, Cs, Destinations, Format, MaskedBed, WholeQueries
from gpulsh.cli.shared import Eqx, Output, Plot, Query, Quiet, ReportFile, Target, add_command, new_app, option, takes
from gpulsh.errors import require
from gpulsh.options.declared import CLUSTER, OUTPUT
from gpulsh.options.machine import Machine, SlurmOptions
from gpulsh.options.search import SearchOptions

app = new_app(
    "Run a search as resumable jobs, here or on a cluster.", "gpulsh batch plan a.fa b.fa --dir work --jobs 20"
)

Folder = Annotated[str, typer.Argument(metavar="DIR", help="The batch's folder.")]


@takes(SearchOptions, Machine)
def plan(
    target: Target,
    folder: Annotated[str, option(CLUSTER, "The folder for the manifest and the results.", "--dir", metavar="DIR")],
    query: Query = None,
    jobs: Annotated[
        int, option(CLUSTER, "Jobs for seeding, and as many again for extension.", "--jobs", metavar="N")
    ] = 1,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Write the manifest of a search."""
    machine = Machine.taken_from(chosen)
    options = SearchOptions(**chosen)
    from gpulsh.batch.jobs import plan_batch
    from gpulsh.batch.manifest import STAGES
    from gpulsh.cli.console import log

    manifest = plan_batch(target, query, Path(folder), jobs, options, machine)
    stages = [found for stage in STAGES if (found := manifest.stage(stage))]
    log.info(f"{len(manifest.jobs)} jobs: " + ", ".join(f"{s[0].stage} {s[0].number}-{s[-1].number}" for s in stages))


@takes(Machine)
def run(
    folder: Folder,
    job: Annotated[
        int | None, option(CLUSTER, "One job, counted from 0.", "--job", metavar="I", default="all unfinished")
    ] = None,
    quiet: Quiet = False,
    **chosen: Any,
) -> None:
    """Run one job, or all that are unfinished."""
    from gpulsh.batch.jobs import run_jobs
    from gpulsh.batch.manifest import Manifest

    run_jobs(Manifest.load(folder), job, Machine.taken_from(chosen))


def status(
    folder: Folder, as_json: Annotated[bool, option(OUTPUT, "List every job as JSON.", "--json")] = False
) -> None:
    """Show which jobs are done."""
    import json

    from gpulsh.batch import store
    from gpulsh.batch.manifest import STAGES, Manifest

    manifest = Manifest.load(folder)
    states = {job: store.state_of(manifest, job) for job in manifest.jobs}
    if as_json:
        print(json.dumps([{"job": job.number, "stage": job.stage, "state": state} for job, state in states.items()]))
    for jobs in () if as_json else filter(None, map(manifest.stage, STAGES)):
        line = f"{jobs[0].stage:<10}{sum(states[job] == store.DONE for job in jobs)} of {len(jobs)} done"
        for state in (store.MISSING, store.DAMAGED):
            numbers = [str(job.number) for job in jobs if states[job] == state]
            line += f"; {state}: {', '.join(numbers[:20])}{', ...' * (len(numbers) > 20)}" if numbers else ""
        print(line)
    manifest.checked_inputs  # noqa: B018  (raises if an input has changed)


@takes(Machine, only=("threads", "memory"))
def merge(
    folder: Folder,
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
    **chosen: Any,
) -> None:
    """Write what a single search would have written."""
    from gpulsh.batch import jobs, store
    from gpulsh.batch.manifest import Manifest
    from gpulsh.output.formats import Style

    manifest = Manifest.load(folder)
    destinations = Destinations(output, Style(format, cs, columns, whole_queries, eqx), plot, masked_bed, report)
    own = [manifest.folder / "manifest.json", *(store.result_path(manifest, job) for job in manifest.jobs)]
    named = destinations.check([*manifest.checked_inputs.values(), *map(str, own)]).format
    require(named != "segments" or not manifest.options.is_gapped, "segments need a batch planned with --ungapped")
    destinations.write(jobs.merge(manifest, Machine.taken_from(chosen)))


@takes(SlurmOptions)
def submit(
    folder: Folder,
    dry_run: Annotated[bool, option(CLUSTER, "Print the sbatch commands only.", "--dry-run")] = False,
    **chosen: Any,
) -> None:
    """Submit the unfinished jobs to Slurm."""
    import shlex

    from gpulsh.batch import slurm
    from gpulsh.batch.manifest import Manifest

    arrays = 0
    for array in slurm.submit(Manifest.load(folder), SlurmOptions(**chosen), dry_run):
        print(
            shlex.join(array.command) if dry_run else f"{array.stage}: {array.jobs} jobs, as Slurm job {array.slurm_id}"
        )
        arrays += 1
    if not arrays:
        print("all jobs are done; run `gpulsh batch merge`")


for command, example in (
    (plan, "a.fa b.fa --dir work --jobs 20 --preset sensitive"),
    (run, "work --job 3"),
    (status, "work"),
    (merge, "work -o hits.paf"),
    (submit, "work --partition cpu --gpu-partition gpu --gpus 1 --time 4:00:00 --memory 32G"),
):
    add_command(app, command, command.__name__, f"gpulsh batch {command.__name__} {example}")
