"""Scores for DNA: HOXD70 or a file, adjusted where the composition is unusual."""

import logging

import numpy as np

from gpulsh.options.declared import check_range
from gpulsh.options.search import ScoresInMemory, SearchOptions
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import read_text
from gpulsh.scoring.karlin import Gumbel, solve_lambda, stable
from gpulsh.scoring.lastz_scores import ScoreFile, parse_scores
from gpulsh.scoring.scheme import (
    MAX_DROP,
    MAX_GAP_COST,
    MAX_WIDTH,
    Scoring,
    chosen_gaps,
    score_table,
    simulated_statistics,
    statistics_of,
)
from gpulsh.sequence.corpus import Corpus

log = logging.getLogger("gpulsh")

# Chiaromonte, Yap and Miller (2002), in the order A, G, C, T.
HOXD70 = np.array([[91, -31, -114, -123], [-31, 100, -125, -114], [-114, -125, 100, -31], [-123, -114, -31, 91]])
DEFAULT_GAPS = (400, 30)
DEFAULT_SCORES = ScoreFile("HOXD70", HOXD70, {})
# HOXD70 with the default gaps, from `bench/gapped_statistics.py`: lambda as a share of the ungapped one, at 50% GC
# and at the ends of the usual range, with a parabola between; and K.
_EVEN_SHARE = 0.88
_SKEWED_SHARE = 0.82
_GAPPED_K = 0.055
_USUAL_GC = (0.35, 0.65)
_COMMONEST = 0.4  # the share of one base, in usual sequence
_RAREST = 0.05  # a full correction for a rarer base would leave nothing that tells a similarity from chance


def base_frequencies(corpus: Corpus) -> tuple[Array, Array]:
    """With a few counts added, so that a short input does not pass for a skewed one."""
    target, query = (side.letter_counts + 25 for side in (corpus.target, corpus.query))
    query = {"plus": query, "minus": query[::-1], "both": query + query[::-1]}[corpus.strand]
    return target / target.sum(), query / query.sum()


def adjusted_scores(scores: Array, frequencies: tuple[Array, Array]) -> Array:
    """Log-odds scores on the same scale, for the nearest substitution pattern that has these letter frequencies."""
    scale = float(solve_lambda(scores.ravel(), np.full((1, scores.size), 1 / scores.size))[0])
    joint = np.exp(scale * scores)
    for _ in range(100):
        joint *= (frequencies[0] / joint.sum(axis=1))[:, None]
        joint *= frequencies[1] / joint.sum(axis=0)
    return np.round(np.log(joint / np.outer(*frequencies)) / scale).astype(np.int64)


def chosen_scores(options: SearchOptions) -> ScoreFile:
    if options.scores is None or options.trains:
        return DEFAULT_SCORES
    text = options.scores.text if isinstance(options.scores, ScoresInMemory) else read_text(options.scores)
    return parse_scores(text, str(options.scores))


def _drops(given: ScoreFile, gaps: tuple[int, int]) -> tuple[int, int]:
    """The X-drop and the Y-drop, with LASTZ's defaults."""
    x_drop = given.settings.get("x_drop", 10 * int(given.scores[0, 0]))
    y_drop = given.settings.get("y_drop", min(gaps[0] + 300 * gaps[1], MAX_DROP))
    check_range(f"{given.name}: gap_open_penalty", gaps[0], 0, MAX_GAP_COST)
    check_range(f"{given.name}: gap_extend_penalty", gaps[1], 1, MAX_GAP_COST)
    check_range(f"{given.name}: x_drop", x_drop, 1, MAX_DROP)
    check_range(f"{given.name}: y_drop", y_drop, 1, MAX_DROP)
    widest = gaps[0] + (MAX_WIDTH // 2 - 16) * gaps[1]
    if y_drop > widest:
        log.warning(
            f"{given.name}: the Y-drop is lowered from {y_drop} to {widest}, the most that these gap costs allow"
        )
    return x_drop, min(y_drop, widest)


def _stored_statistics(frequencies: tuple[Array, Array], ungapped: Gumbel) -> Gumbel:
    skew = np.mean([((share[1] + share[2] - 0.5) / (_USUAL_GC[1] - 0.5)) ** 2 for share in frequencies])
    return Gumbel(stable((_EVEN_SHARE + skew * (_SKEWED_SHARE - _EVEN_SHARE)) * ungapped.lambda_), _GAPPED_K)


def _is_usual(frequencies: tuple[Array, Array]) -> bool:
    return all(_USUAL_GC[0] <= f[1] + f[2] <= _USUAL_GC[1] and f.max() < _COMMONEST for f in frequencies)


def _floored(frequencies: tuple[Array, Array]) -> tuple[Array, Array]:
    target, query = (np.maximum(share, _RAREST) for share in frequencies)
    return target / target.sum(), query / query.sum()


def default_scores(corpus: Corpus) -> Array:
    """Return the table of HOXD70, adjusted if the composition is unusual. Else unrelated sequence would align."""
    frequencies = base_frequencies(corpus)
    return score_table(HOXD70 if _is_usual(frequencies) else adjusted_scores(HOXD70, _floored(frequencies)), -100)


def dna_scoring(corpus: Corpus, options: SearchOptions, given: ScoreFile | None = None) -> Scoring:
    """`given` takes the place of the options' scores."""
    given = given or chosen_scores(options)
    name, scores, settings = given
    frequencies = base_frequencies(corpus)
    in_file = settings.get("gap_open", DEFAULT_GAPS[0]), settings.get("gap_extend", DEFAULT_GAPS[1])
    gaps = chosen_gaps(options, in_file)
    x_drop, y_drop = _drops(given, gaps)
    is_usual = _is_usual(frequencies)
    if not is_usual and given is DEFAULT_SCORES and options.min_score is None:
        frequencies = _floored(frequencies)
        name = "HOXD70, adjusted for composition"
        scores = adjusted_scores(scores, frequencies)
    table = score_table(scores, min(settings.get("fill_score", int(scores.min()) * 4 // 5), -1))
    statistics = ungapped = statistics_of(name, table, frequencies)
    if options.is_gapped and is_usual and gaps == DEFAULT_GAPS and np.array_equal(scores, HOXD70):
        statistics = _stored_statistics(frequencies, ungapped)
    elif options.is_gapped:
        statistics = simulated_statistics(table, frequencies, gaps, ungapped)
    return Scoring(name, table, gaps, x_drop, y_drop, frequencies, ungapped, statistics)
