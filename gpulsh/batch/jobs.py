"""Plan a batch, run its jobs and merge them, with the stages of a search."""

import dataclasses
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gpulsh.batch import store
from gpulsh.batch.arrays import anchors_of, hits_of, segments_of
from gpulsh.batch.manifest import STAGES, Job, Manifest, describe_input
from gpulsh.batch.stored_corpus import read_corpus, write_corpus
from gpulsh.batch.stored_plan import plans_from_json, plans_to_json
from gpulsh.errors import GpulshError
from gpulsh.extend import groups
from gpulsh.extend.hits import Hits
from gpulsh.options.declared import check_range
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions, parse_genome_sizes
from gpulsh.output.alignments import Alignments
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import SeedSet
from gpulsh.searching import stages
from gpulsh.searching.run import prepare
from gpulsh.searching.selection import select
from gpulsh.searching.setup import Setup

log = logging.getLogger("gpulsh")

MAX_PARTS = 1000  # Slurm's default limit on a job array


def plan_batch(
    target: str, query: str | None, folder: Path, parts: int, options: SearchOptions, machine: Machine
) -> Manifest:
    """Planning the same batch again changes nothing."""
    check_range("--jobs", parts, 1, MAX_PARTS)
    matrix = options.matrix if options.matrix and os.path.exists(options.matrix) else None
    files = {"target": target, "query": query, "scores": None if options.trains else options.scores, "matrix": matrix}
    inputs = {role: describe_input(path, folder) for role, path in files.items() if path}
    setup, _ = prepare(target, query, options, machine, Report())
    manifest = Manifest.new(folder, inputs, options, parts, plans_to_json(setup))
    if (folder / "manifest.json").exists() and Manifest.load(folder).identity != manifest.identity:
        raise GpulshError(f"{folder}: holds another batch; choose another --dir, or remove it")
    folder.mkdir(parents=True, exist_ok=True)
    manifest.save()
    write_corpus(manifest, setup.corpus, setup.masks)
    return manifest


def unfinished(manifest: Manifest, jobs: Iterable[Job]) -> list[Job]:
    return [job for job in jobs if store.state_of(manifest, job) != store.DONE]


def _require_done(manifest: Manifest, jobs: Iterable[Job], purpose: str) -> None:
    if waiting := unfinished(manifest, jobs):
        first = f"job {waiting[0].number} is {store.state_of(manifest, waiting[0])}"
        raise GpulshError(
            f"{manifest.folder}: {purpose} needs {len(waiting)} more jobs ({first}); use `gpulsh batch run`"
        )


def _prepare(manifest: Manifest, machine: Machine, report: Report) -> tuple[Setup, Budget]:
    paths = manifest.checked_inputs
    files: dict[str, Any] = {role: paths[role] for role in ("scores", "matrix") if role in paths}
    options = dataclasses.replace(manifest.options, **files)
    plan = plans_from_json(manifest.plan)
    if stored := read_corpus(manifest):
        corpus = stored[0].as_part_of(parse_genome_sizes(options.genome_sizes))
        return stages.plan(corpus, stored[1], options, report, plan), corpus.budget(machine.memory_bytes)
    corpus, budget = stages.read(paths["target"], paths.get("query"), options, machine, report)
    setup = stages.plan(corpus, stages.mask(corpus, options, machine, report), options, report, plan)
    return (stages.survey(setup, machine, budget, report) if manifest.version > 1 else setup), budget


def run_jobs(manifest: Manifest, number: int | None, machine: Machine) -> None:
    """One job, or all that are unfinished."""
    check_range("--job", number, 0, len(manifest.jobs) - 1)
    manifest.checked_inputs  # noqa: B018  (a changed input is an error even when nothing is left to run)
    jobs = unfinished(manifest, manifest.jobs if number is None else [manifest.jobs[number]])
    if not jobs:
        log.info("nothing is left to run")
        return
    if (stage := STAGES.index(jobs[0].stage)) > 0:
        _require_done(manifest, manifest.stage(STAGES[stage - 1]), f"job {jobs[0].number}")
    setup, budget = _prepare(manifest, machine, Report())
    for job in jobs:
        report = Report()
        arrays = {"seed": _seed, "assemble": _assemble, "extend": _extend}[job.stage](
            manifest, job, setup, machine, budget, report
        )
        store.write_result(manifest, job, report.as_dict(), arrays)
        del arrays
        log.info(f"job {job.number} ({job.stage}) is done after {report.as_dict()['seconds']:.1f} s")


def _seed(
    manifest: Manifest, job: Job, setup: Setup, machine: Machine, budget: Budget, report: Report
) -> Iterable[Array]:
    return stages.seed(setup, setup.units(job.part, manifest.parts), machine, budget, report).chunks(1 << 18)


def _assemble(
    manifest: Manifest, job: Job, setup: Setup, machine: Machine, budget: Budget, report: Report
) -> Iterable[Array]:
    seeds = SeedSet(budget.spool, machine.scratch, machine.thread_count)
    for earlier in manifest.stage("seed"):
        result = store.read_result(manifest, earlier)
        next(result)
        for chunk in result:
            seeds.add(chunk)
    return stages.assemble(setup, seeds, machine, budget, report)


def _extend(
    manifest: Manifest, job: Job, setup: Setup, machine: Machine, budget: Budget, report: Report
) -> Iterable[Array]:
    """Jobs take consecutive groups, so that their results join in the order of a single run."""
    _, anchors, _ = store.read_result(manifest, manifest.stage("assemble")[0])
    anchors = anchors_of(anchors)
    cuts = groups.group_ends(anchors, len(anchors) * np.array([job.part, job.part + 1]) // manifest.parts)
    return stages.extend(setup, anchors[cuts[0] : cuts[1]], machine, budget, report, len(anchors))


def merge(manifest: Manifest, machine: Machine) -> Alignments:
    _require_done(manifest, manifest.jobs, "merging")
    report = Report()
    setup, _ = _prepare(manifest, machine, report)
    devices = set()
    parts = []
    for job in manifest.jobs:
        result = store.read_result(manifest, job)
        facts = next(result)
        report.absorb(facts)
        if job.stage == "seed":
            devices.add(facts["device"])
        elif job.stage == "assemble":
            table, crowded = result
        else:
            parts.append(hits_of(*result))
    report.facts["device"] = "; ".join(sorted(devices))
    hits = Hits.join(parts) if manifest.options.is_gapped else Hits.ungapped(segments_of(table))
    return select(setup, hits, crowded, report, machine.thread_count)
