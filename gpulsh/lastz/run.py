"""Translate a LASTZ command line into a search, run that, and write what LASTZ would."""

import itertools
import math
import os
from dataclasses import fields

import numpy as np

from gpulsh.errors import require
from gpulsh.lastz.arguments import Request, parse_arguments
from gpulsh.lastz.fields import shares_of
from gpulsh.lastz.formats import Run, writer_for
from gpulsh.lastz.inputs import Input, load_corpus
from gpulsh.lastz.rules import LastzSetup
from gpulsh.mask.masking import apply_masks
from gpulsh.options.declared import check_range
from gpulsh.options.inputs import parse_masks
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.alignments import details_of
from gpulsh.output.details import Details
from gpulsh.runtime.reading import read_text
from gpulsh.runtime.report import Report
from gpulsh.runtime.writing import check_outputs, write_text
from gpulsh.scoring.dna import DEFAULT_SCORES
from gpulsh.scoring.lastz_scores import MAX_SCORE, ScoreFile, parse_scores
from gpulsh.scoring.scheme import MAX_DROP, Scoring, score_table, statistics_of
from gpulsh.searching.run import align
from gpulsh.searching.setup import Tuning, set_up
from gpulsh.sequence.alphabet import DNA

_LENGTH, _MISS_RATE = 100, 0.05
_SURE_HITS = 4  # a similarity in which LASTZ's seed expects this many hits is found about as surely as we promise
_LEAST_GAIN = 0.25  # of a match's score, in each column of a promised similarity
_LIMITS = {"xdrop": (1, MAX_DROP), "ydrop": (1, MAX_DROP), "gap_open": (0, 5000), "gap_extend": (1, 1000),
           "step": (1, math.inf),
           "hspthresh": (1, math.inf), "gappedthresh": (1, math.inf)}  # fmt: skip


def _scoring(request: Request) -> Scoring:
    """Also settles the request's numbers: the command line wins over the score file, and that over the defaults."""
    given, others = DEFAULT_SCORES, dict[str, str]()
    if request.scores:
        given = parse_scores(read_text(request.scores), request.scores, others)
    elif request.match:
        require(min(request.match) > 0 and max(request.match) <= MAX_SCORE, "--match takes scores from 1 to 1000")
        given = ScoreFile("--match", np.where(np.eye(4), request.match[0], -request.match[1]), {})
        needed = {"hspthresh", "xdrop", *("gap_open", "ydrop") * request.gapped}
        require(needed <= request.numbers.keys(),
                "--match is supported only with --hspthresh, --xdrop, --gap and --ydrop")  # fmt: skip
    settings = (
        f"--{name.upper() if len(name) == 1 else name}={value}" for name, value in others.items() if name != "bad_score"
    )
    in_file = parse_arguments([request.scores or "", *settings])
    numbers = (
        {name.replace("_drop", "drop"): value for name, value in given.settings.items()}
        | in_file.numbers
        | request.numbers
    )
    numbers = {
        "gap_open": 400,
        "gap_extend": 30,
        "hspthresh": 3000,
        "step": 1,
        "masking": 0,
        "xdrop": 10 * int(given.scores[0, 0]),
    } | numbers
    numbers = {
        "ydrop": min(MAX_DROP, numbers["gap_open"] + 300 * numbers["gap_extend"]),
        "gappedthresh": numbers["hspthresh"],
    } | numbers
    for name, bounds in _LIMITS.items():
        check_range(f"--{name}", numbers[name], *bounds)
    request.numbers, request.seed = numbers, request.seed or in_file.seed
    reward, penalty = request.ambiguous or (numbers.get("fill_score", -100), -numbers.get("fill_score", -100))
    require(max(abs(reward), abs(penalty)) <= MAX_SCORE, "--ambiguous takes scores up to 1000")
    table, even = score_table(given.scores, -penalty), (np.full(4, 0.25), np.full(4, 0.25))
    table[DNA.known, DNA.known] = reward
    statistics, gaps = statistics_of(given.name, table, even), (numbers["gap_open"], numbers["gap_extend"])
    return Scoring(given.name, table, gaps, numbers["xdrop"], numbers["ydrop"], even, statistics, statistics)


def _promised_identity(request: Request, scoring: Scoring) -> float:
    """Four points below where LASTZ's seed becomes sure, but not so low that a similarity would hardly score."""
    identities, weight = np.arange(64, 78) / 100, request.pattern.count("1") + request.pattern.count("T") / 2
    forgiven = (1 + weight * (1 - identities) / (3 * identities)) ** request.transitions
    hits = (_LENGTH + 1 - len(request.pattern)) / request.numbers["step"] * identities**weight * forgiven
    sure = identities[min(int(np.searchsorted(hits, _SURE_HITS)), len(identities) - 1)]
    match, mismatch = scoring.definite.diagonal().mean(), scoring.definite[~np.eye(4, dtype=bool)].mean()
    return round(float(max(sure - 0.04, (_LEAST_GAIN * match - mismatch) / (match - mismatch))), 2)


def _machine(request: Request) -> Machine:
    gpus, threads = (
        request.numbers.get("num_gpu"),
        request.numbers.get("num_threads") or os.environ.get("GPULSH_THREADS") or 1,
    )
    require(str(threads).isdigit(), f"GPULSH_THREADS takes a number, not '{threads}'")
    return Machine(os.environ.get("GPULSH_DEVICE") or ("auto" if gpus else "cpu"), int(threads))


def _filtered(request: Request, details: Details) -> Details:
    """In LASTZ's order: by query, strand and place in the target."""
    kept, shares = details.columns["matches"] >= request.numbers.get("matchcount", 0), shares_of(details)
    for name, (least, most) in request.shares.items():
        part, whole = shares[name]
        kept &= (100 * part >= least * whole - 1e-6) & (100 * part <= most * whole + 1e-6)
    rows = details.hits.rows
    order = np.lexsort((rows["q_start"], rows["t_start"], details.columns["strand"] == "-", details.records[1]))
    return details.take(order[kept[order]])


def run_lastz(arguments: list[str], as_kegalign: bool) -> None:
    """KegAlign takes many targets and whole names without being told."""
    request, defaults = parse_arguments(arguments), {"multiple": True, "nameparse": "darkspace"} if as_kegalign else {}
    target, query = (Input.parse(text, **defaults) for text in [*request.files, "-"][:2])
    write, scoring, machine, report = writer_for(request.format), _scoring(request), _machine(request), Report()
    require(
        request.format != "lav" or not (target.multiple or query.multiple),
        "[multiple] cannot be used with --format=lav",
    )
    check_outputs([request.output], [target.path, query.path, request.scores])
    numbers, gapped = request.numbers, request.gapped and request.format != "segments"
    least = min(numbers["gappedthresh"], numbers.get("inner") or math.inf) if gapped else numbers["hspthresh"]
    options = SearchOptions(
        length=_LENGTH, identity=_promised_identity(request, scoring), miss_rate=_MISS_RATE, ungapped=not gapped,
        min_score=int(least), mask="lowercase,repeats" if numbers["masking"] else "lowercase",
        max_copies=max(numbers["masking"], 2),
    )  # fmt: skip
    corpus = load_corpus(target, query, request.strand, machine.memory_bytes)
    masks = apply_masks(corpus, parse_masks(options.mask), options.max_copies, machine.thread_count, literal=True)
    tuning = Tuning(scoring=scoring, segment_score=numbers["hspthresh"], states_promise=False)
    plain = set_up(corpus, options, masks, tuning=tuning)
    setup = LastzSetup(**{each.name: getattr(plain, each.name) for each in fields(plain)}, request=request)
    report.facts |= setup.facts()
    details = _filtered(request, details_of(align(setup, machine, corpus.budget(machine.memory_bytes), report)))
    ending = ["# lastz end-of-file\n"] * request.markend
    write_text(request.output, itertools.chain(write(Run(request, (target, query), scoring), details), ending))
