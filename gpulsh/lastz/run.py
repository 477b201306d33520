"""Run a LASTZ command line, as LASTZ's stages in their order, and write what it would.

Pipelines make thousands of small calls, so the stages that few of them ask for are imported where they are used.
"""

import itertools
import sys
from typing import NamedTuple

import numpy as np

from gpulsh.errors import require
from gpulsh.extend import gapped, groups, measure
from gpulsh.extend.hits import Hits
from gpulsh.extend.overlaps import without_shared_columns
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.lastz import settings
from gpulsh.lastz.arguments import Request, parse_arguments
from gpulsh.lastz.fields import Run, shares_of
from gpulsh.lastz.formats import writer_for
from gpulsh.lastz.hsps import best_chains, hsps_of, rule_of, with_room_for_a_seed
from gpulsh.lastz.inputs import Input, load_corpus
from gpulsh.mask.masking import Masks, apply_masks
from gpulsh.options.inputs import parse_masks
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.details import Details
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.writing import check_outputs, write_text
from gpulsh.scoring.scheme import Scoring
from gpulsh.searching import stages
from gpulsh.searching.setup import Tuning, set_up
from gpulsh.sequence.alphabet import DNA_WITH_X, LOWER_CASE
from gpulsh.sequence.corpus import Corpus


class _Job(NamedTuple):
    request: Request
    corpus: Corpus
    masks: Masks
    options: SearchOptions
    scoring: Scoring
    scheme: Scheme
    machine: Machine
    budget: Budget


def run_lastz(arguments: list[str], as_kegalign: bool) -> None:
    request = parse_arguments(arguments)
    inputs = _inputs_of(request, as_kegalign)
    write = writer_for(request.format)
    check_outputs(
        [request.output, request.rdotplot], [*(given.path for given in inputs), request.scores, request.segments]
    )
    job = _prepare(request, *inputs)
    hsps = _chosen(job, _hsps(job))
    hits = _gapped(job, hsps) if settings.is_gapped(request) else Hits.ungapped(hsps)
    details = _filtered(job, _mirrored(job, hits), inputs[1].multiple)
    run = Run(request, inputs, job.scoring)
    ending = ["# lastz end-of-file\n"] if request.markend else []
    write_text(request.output, itertools.chain(write(run, details), ending))
    if request.rdotplot:
        write_text(request.rdotplot, writer_for("rdotplot")(run, details))


def _inputs_of(request: Request, as_kegalign: bool) -> tuple[Input, Input]:
    """KegAlign takes many targets and whole names without being told."""
    implied = ["multiple", "nameparse=darkspace"] if as_kegalign else []
    target = query = Input(request.files[0], [*implied, *request.actions["target"]])
    if request.is_self:
        require(request.files[-1] == request.files[0], "--self takes one file")
    else:
        query = Input([*request.files, "-"][1], [*implied, *request.actions["query"]])
    is_lav = request.format.lower() == "lav"
    require(not is_lav or not (target.multiple or query.multiple), "[multiple] cannot be used with --format=lav")
    return target, query


def _prepare(request: Request, target: Input, query: Input) -> _Job:
    machine = settings.machine_of(request)
    corpus = load_corpus(target, query, request.strand, machine.memory_bytes)
    x = DNA_WITH_X.letters.index("X")
    scoring = settings.scoring_of(request, any(side.code_counts[[x, x | LOWER_CASE]].any() for side in corpus.sides))
    options = settings.options_of(request, scoring)
    masks = apply_masks(corpus, parse_masks(options.mask), options.copy_limit, machine.thread_count, literal=True)
    if step := request.numbers.get("progress"):  # all queries are searched at once, so these lines come together
        lines = (f"processing query {n}: {name}\n" for n, name in enumerate(corpus.query.names, 1))
        sys.stderr.writelines(itertools.islice(lines, 0, None, step))
    budget = corpus.budget(machine.memory_bytes)
    return _Job(request, corpus, masks, options, scoring, Scheme.of(corpus, scoring), machine, budget)


def _hsps(job: _Job) -> Array:
    request = job.request
    report = Report()
    if request.segments:
        from gpulsh.lastz.segment_files import read_segments

        return read_segments(job.corpus, job.scheme, request.segments)
    least_score = settings.least_hsp_score(request, job.scoring)
    tuning = Tuning(scoring=job.scoring, segment_score=least_score, is_quiet=True, caps_fringes=False)
    setup = set_up(job.corpus, job.options, job.masks, tuning=tuning)
    rule = rule_of(request, request.numbers.get("exact", request.numbers["hspthresh"]), "exact" in request.numbers)

    def of_seeds(seeds: Array) -> Array:
        hsps = hsps_of(job.scheme, setup.assemble(seeds), rule)
        return with_room_for_a_seed(job.corpus, hsps, len(request.pattern)) if rule.is_exact else hsps

    seeds = stages.seed(setup, setup.units(), job.machine, job.budget, report)
    spool = stages.scan(job.corpus, of_seeds, seeds, job.machine, job.budget, report)
    return stages.capped(setup, spool, job.machine, job.budget, report)[0]


def _chosen(job: _Job, hsps: Array) -> Array:
    request, corpus = job.request, job.corpus
    if request.queryhsplimit or "queryhspbest" in request.numbers:
        from gpulsh.lastz.limits import within_hsp_limits

        hsps = within_hsp_limits(request, corpus, hsps)
    if request.chain:
        hsps = best_chains(request, job.scheme, hsps, corpus.record_pairs(hsps["target"], hsps["query"]))
    return hsps


def _limits(job: _Job) -> Limits:
    """Every extension gets the whole Y-drop. Where a weak HSP is not enough by itself, it must first pass a trial."""
    numbers = job.request.numbers
    drop, least = numbers["ydrop"], numbers["gappedthresh"]
    is_searched = not job.request.segments and "exact" not in numbers
    trial_score = min(least, numbers["hspthresh"] * 5 // 4) if is_searched else 0
    return Limits(drop, drop, least, trial_drop=drop // 3, trial_score=trial_score)


def _extended(job: _Job, anchors: Array, threads: int) -> Hits:
    """With its mirror images, a self-comparison follows a palindrome through its middle."""
    kinds = [(job.scheme, anchors)]
    if job.request.is_self and job.request.mirror:
        is_minus = anchors["query"] >= job.corpus.reverse_start
        kinds = [(job.scheme, anchors[~is_minus]), (job.scheme._replace(flip=0), anchors[is_minus])]
    return Hits.join(hits for scheme, some in kinds for hits in gapped.extend(scheme, _limits(job), some, threads))


def _gapped(job: _Job, hsps: Array) -> Hits:
    request, corpus, scheme = job.request, job.corpus, job.scheme
    threads = job.budget.threads(job.machine.thread_count, gapped.THREAD_BYTES)
    anchors = groups.grouped_anchors(corpus, scheme.scores, hsps, threads)
    hits = _extended(job, anchors, threads)
    hits = without_shared_columns(scheme, hits, request.numbers["gappedthresh"], threads)
    if request.querydepth:
        from gpulsh.lastz.limits import within_depth

        hits = within_depth(request.querydepth, corpus, hits, anchors)
    if request.numbers.get("inner"):
        from gpulsh.lastz.inner import inner_alignments

        hits = Hits.join([hits, inner_alignments(request, corpus, scheme, hits, threads)])
    if not request.ytrim:
        from gpulsh.lastz.ends import untrimmed

        hits = untrimmed(corpus, scheme, request.numbers["ydrop"], hits)
        least = min(request.numbers["gappedthresh"], request.numbers.get("inner") or sys.maxsize)
        hits = hits.take(hits.rows["score"] >= least)
    return hits


def _mirrored(job: _Job, hits: Hits) -> Hits:
    request = job.request
    if not request.is_self and request.trivial:
        return hits
    from gpulsh.lastz.mirrors import mirror_images, without_trivial

    if request.is_self:
        return Hits.join([hits, mirror_images(job.corpus, hits)]) if request.mirror else hits
    return without_trivial(job.corpus, hits)


def _filtered(job: _Job, hits: Hits, as_one_query: bool) -> Details:
    numbers = job.request.numbers
    unranked = np.zeros(len(hits.rows))
    counts = measure.count_columns(job.corpus, hits)
    details = Details.of(job.corpus, hits, counts, unranked, (unranked, unranked), job.scoring.statistics)
    shares = shares_of(details)
    kept = counts["matches"] >= numbers.get("matchcount", 0)
    amounts = {
        "nmismatch": counts["mismatches"] - counts["unknown"],
        "ngap": counts["gap_opens"],
        "cgap": shares["gaprate"][0],
    }
    for name, amount in amounts.items():
        kept &= amount <= numbers.get(name, np.inf)
    for name, (least, most) in job.request.shares.items():
        part, whole = shares[name]
        kept &= (100 * part >= least * whole - 1e-6) & (100 * part <= most * whole + 1e-6)
    order = _lastzs_order(job, details, hits.rows, as_one_query)
    return details.take(order[kept[order]])


def _lastzs_order(job: _Job, details: Details, rows: Array, as_one_query: bool) -> Array:
    """By query, strand and place in the target. HSPs come as they are found, along the query."""
    request = job.request
    t, q = rows["t_start"], rows["q_start"]
    places = [q, t] if settings.is_gapped(request) else [-t, q]
    if request.is_self:  # the mirror images come after the others, and in their order
        forward = job.corpus.forward(q, rows["q_end"])[0]
        places = [np.maximum(t, forward), np.minimum(t, forward), forward < t]
    later_strand = "+" if request.queryhsplimit or "queryhspbest" in request.numbers else "-"
    queries = details.records[1] * (not as_one_query)
    return np.lexsort((*places, details.columns["strand"] == later_strand, queries))
