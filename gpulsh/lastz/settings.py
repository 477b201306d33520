"""From what a command line says to all that a search needs: LASTZ's defaults, the scores, and a promise."""

import math
import os

import numpy as np

from gpulsh.errors import require
from gpulsh.lastz.arguments import Request, parse_arguments
from gpulsh.options.declared import check_range
from gpulsh.options.inputs import DEFAULT_MISS_RATE
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.reading import read_text
from gpulsh.scoring.dna import DEFAULT_GAPS, DEFAULT_SCORES
from gpulsh.scoring.lastz_scores import ScoreFile, parse_scores
from gpulsh.scoring.scheme import MAX_DROP, MAX_GAP_COST, MAX_SCORE, Scoring, score_table, statistics_of
from gpulsh.sequence.alphabet import DNA_WITH_X, SEPARATOR

_LENGTH = 100  # bases of the promised similarity, as in `search`
_EXACT_MISS_RATE = 0.001  # LASTZ misses no exact match that holds its seed
_SHORTEST_PROMISE = 12
_SURE_HITS = 4  # a similarity in which LASTZ's seed expects this many hits is found about as surely as we promise
_MARGIN = 0.04  # of identity, below that
_LEAST_GAIN = 0.25  # of a match's score, in each column of a promised similarity
_BOUNDS = {
    "xdrop": (1, MAX_DROP),
    "ydrop": (1, MAX_DROP),
    "gap_open": (0, MAX_GAP_COST),
    "gap_extend": (1, MAX_GAP_COST),
    "step": (1, math.inf),
    "hspthresh": (1, math.inf),
    "gappedthresh": (1, math.inf),
    "exact": (1, math.inf),
    "progress": (1, math.inf),
}


def _given_scores(request: Request) -> ScoreFile:
    """A file's settings go to the request, unless the command line has its own."""
    if request.scores:
        others: dict[str, str] = {}
        given = parse_scores(read_text(request.scores), request.scores, others)
        bad_score = others.pop("bad_score", "").rpartition(":")[2]
        settings = (f"--{name.upper() if len(name) == 1 else name}={value}" for name, value in others.items())
        in_file = parse_arguments([request.scores, *settings])
        numbers = {name.replace("_drop", "drop"): value for name, value in given.settings.items()}
        numbers |= {"bad_score": int(bad_score)} if bad_score.lstrip("-").isdigit() else {}
        request.numbers = numbers | in_file.numbers | request.numbers
        request.seed = request.seed or in_file.seed
        return given
    if request.match:
        require(min(request.match) > 0 and max(request.match) <= MAX_SCORE, f"--match takes 1 to {MAX_SCORE:,}")
        return ScoreFile("--match", np.where(np.eye(4), request.match[0], -request.match[1]), {})
    return DEFAULT_SCORES


def _add_defaults(request: Request, given: ScoreFile) -> None:
    """With `--match`, LASTZ takes them from its two scores."""
    numbers = request.numbers
    match = int(given.scores[0, 0])
    if request.match and not request.scores:
        penalty = request.match[1]
        defaults = {"gap_open": math.ceil(3.25 * penalty), "gap_extend": math.ceil(0.24375 * penalty)}
        defaults |= {"hspthresh": 30 * match, "xdrop": math.ceil(10 * math.sqrt(penalty))}
        defaults |= {"fill_score": -penalty, "bad_score": -10 * penalty}
        numbers = defaults | numbers
        y_drop = 2 * numbers["xdrop"]
    else:
        defaults = {"gap_open": DEFAULT_GAPS[0], "gap_extend": DEFAULT_GAPS[1], "hspthresh": 3000, "xdrop": 10 * match}
        numbers = defaults | {"fill_score": -100, "bad_score": -1000} | numbers
        y_drop = min(MAX_DROP, numbers["gap_open"] + 300 * numbers["gap_extend"])
    request.numbers = {"step": 1, "masking": 0, "ydrop": y_drop, "gappedthresh": numbers["hspthresh"]} | numbers
    for name, bounds in _BOUNDS.items():
        check_range(f"--{name}", request.numbers.get(name), *bounds)


def scoring_of(request: Request, has_x: bool) -> Scoring:
    """Also completes the request's numbers. The extension is quicker while N and X score alike."""
    given = _given_scores(request)
    _add_defaults(request, given)
    numbers = request.numbers
    reward, penalty = request.ambiguous or (numbers["fill_score"], -numbers["fill_score"])
    require(max(abs(reward), abs(penalty)) <= MAX_SCORE, f"--ambiguous takes scores up to {MAX_SCORE:,}")
    table = score_table(given.scores, -penalty)
    n, x = (DNA_WITH_X.letters.index(letter) for letter in "NX")
    table[n, n] = reward
    if has_x:
        table[x, :SEPARATOR] = table[:SEPARATOR, x] = max(numbers["bad_score"], -MAX_SCORE)
    even = np.full(4, 0.25), np.full(4, 0.25)
    statistics = statistics_of(given.name, table, even)
    gaps = numbers["gap_open"], numbers["gap_extend"]
    return Scoring(given.name, table, gaps, numbers["xdrop"], numbers["ydrop"], even, statistics, statistics)


def _promised_identity(request: Request, scoring: Scoring) -> float:
    """A little below where LASTZ's seed becomes sure, but not so low that a similarity would hardly score."""
    identities = np.arange(64, 78) / 100
    weight = request.pattern.count("1") + request.pattern.count("T") / 2
    forgiven = (1 + weight * (1 - identities) / (3 * identities)) ** request.transitions
    hits = (_LENGTH + 1 - len(request.pattern)) / request.numbers["step"] * identities**weight * forgiven
    sure = identities[min(int(np.searchsorted(hits, _SURE_HITS)), len(identities) - 1)]
    match = scoring.definite.diagonal().mean()
    mismatch = scoring.definite[~np.eye(4, dtype=bool)].mean()
    return round(float(max(sure - _MARGIN, (_LEAST_GAIN * match - mismatch) / (match - mismatch))), 2)


def is_gapped(request: Request) -> bool:
    return request.gapped and request.format.lower() != "segments"


def least_hsp_score(request: Request, scoring: Scoring) -> int:
    exact = request.numbers.get("exact")
    return exact * int(scoring.definite.diagonal().min()) if exact else request.numbers["hspthresh"]


def options_of(request: Request, scoring: Scoring) -> SearchOptions:
    numbers = request.numbers
    if "exact" in numbers:
        promise = max(numbers["exact"], len(request.pattern), _SHORTEST_PROMISE), 1.0, _EXACT_MISS_RATE
    else:
        promise = _LENGTH, _promised_identity(request, scoring), DEFAULT_MISS_RATE
    return SearchOptions(
        length=promise[0],
        identity=promise[1],
        miss_rate=promise[2],
        ungapped=not is_gapped(request),
        min_score=numbers["gappedthresh"] if is_gapped(request) else least_hsp_score(request, scoring),
        mask="lowercase,repeats" if numbers["masking"] else "lowercase",
        max_copies=max(numbers["masking"], 2),
    )


def machine_of(request: Request) -> Machine:
    threads = request.numbers.get("num_threads") or os.environ.get("GPULSH_THREADS") or 1
    require(str(threads).isdigit(), f"GPULSH_THREADS takes a number, not '{threads}'")
    device = os.environ.get("GPULSH_DEVICE") or ("auto" if request.numbers.get("num_gpu") else "cpu")
    return Machine(device, int(threads))
