"""Train scores: align a sample one to one, estimate scores from it, and align it again with those."""

import contextlib
import logging
import math
from dataclasses import replace

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.errors import GpulshError
from gpulsh.extend import gapped, groups, measure, ranking
from gpulsh.extend.hits import Hits
from gpulsh.mask.repeats import high_copy_intervals
from gpulsh.options.machine import Machine
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array
from gpulsh.scoring.dna import dna_scoring
from gpulsh.scoring.lastz_scores import ScoreFile
from gpulsh.scoring.scheme import score_table
from gpulsh.scoring.training import estimated_scores, with_dearer_gaps
from gpulsh.searching.sampling import Sampler
from gpulsh.searching.setup import Setup

log = logging.getLogger("gpulsh")
_SAMPLED_LETTERS = 2_000_000  # of the query
_SAMPLED_ANCHORS = 1500  # their alignments have enough columns to count each pair of bases well
_LEAST_COLUMNS = 3000  # with fewer, the default scores are the better guess
_MOST_COPIES = 10  # sequence with more is left out, since its pairs are mostly not orthologs
_ROUNDS = 3  # of aligning and fitting
_MOST_IDENTITY = 0.95  # scores for closer relatives would lose their paralogs
_IDENTITY_STEP = 0.02  # by which that is lowered, until the scores suit the promise too
_LEAST_PROMISED_SHARE = 0.15  # of a perfect score; HOXD70 gives a similarity of 60% identity about a fifth
_SURE_EVALUE = 1e-4  # the first round counts no alignment that could be chance


def _one_to_one(setup: Setup, hits: Hits) -> Hits:
    rows = hits.rows
    spans = (rows["t_start"], rows["t_end"]), setup.corpus.forward(rows["q_start"], rows["q_end"])
    return hits.take(np.logical_and(*(ranking.rank(*span, rows["score"])[0] for span in spans)))


def _without_repeats(setup: Setup, threads: int) -> Setup:
    """Between two genomes, a repeat of either would give many segments and no one-to-one alignment."""
    corpus, masks = setup.corpus, setup.masks
    if corpus.is_self:
        return setup
    repeats = (
        high_copy_intervals(corpus.codes, [side], masks.flags, _MOST_COPIES, threads)[0] for side in corpus.sides
    )
    return replace(setup, masks=replace(masks, high_copy=np.concatenate([masks.high_copy, *repeats])))


def _sampled_anchors(setup: Setup, machine: Machine, budget: Budget) -> Array:
    """One anchor in each of some sure alignments, so that later rounds align the same places."""
    corpus = setup.corpus
    share = max(1, setup.corpus.query.size // _SAMPLED_LETTERS)
    share = math.isqrt(share) if corpus.is_self else share
    found = Sampler(machine, budget, setup.seeding_seconds).segments(
        setup,
        _without_repeats(setup, machine.thread_count).task(threads=machine.thread_count),
        share,
        corpus.is_self,
        True,
    )
    segments = np.concatenate([np.empty(0, SEGMENT), *found.tables()], dtype=SEGMENT)
    segments = segments[segments["score"] >= setup.scoring.ungapped.score_for(1, corpus.area / share)]
    segments = segments[_one_to_one(setup, Hits.ungapped(segments)).rows["first_op"]]
    chosen = np.sort(Draws(setup.options.seed, "training").orders(len(segments))[:_SAMPLED_ANCHORS])
    return groups.grouped_anchors(corpus, setup.scoring.scores, segments[chosen])


def trained_scores(setup: Setup, machine: Machine, budget: Budget, identity: float) -> ScoreFile | None:
    """Fit the scores to the two genomes.

    `setup` has the default scores, and `identity` is the promised one. None, with a notice, if training fails.
    """
    corpus = setup.corpus
    anchors = _sampled_anchors(setup, machine, budget)
    scheme = setup.scheme
    threads = budget.threads(machine.thread_count, gapped.THREAD_BYTES)
    scores = None
    limits = setup.limits._replace(drop=setup.limits.narrow_drop, trial_score=0)  # a bridge may span unrelated bases
    for _ in range(_ROUNDS):
        hits = _one_to_one(setup, Hits.join(gapped.extend(scheme, limits, anchors, threads)))
        hits = hits if scores else hits.take(setup.evalues(hits) <= _SURE_EVALUE)
        pairs, gaps, gap_letters = measure.count_pairs(corpus, hits)
        if pairs.sum() < _LEAST_COLUMNS:
            log.warning("too little of the sequences is related to train scores on, so the defaults are kept")
            return None
        scores = estimated_scores(pairs, gaps, gap_letters, _MOST_IDENTITY)
        scheme = scheme._replace(scores=score_table(scores.scores, -100), **scores.settings)  # type: ignore[arg-type]
    for most_identity in np.arange(_MOST_IDENTITY, 0.5, -_IDENTITY_STEP).round(2).tolist():
        scores = estimated_scores(pairs, gaps, gap_letters, most_identity)
        if _promised_share(setup, scores, identity) >= _LEAST_PROMISED_SHARE:
            return _with_local_gaps(setup, scores)
    log.warning(f"trained scores would not find similarities of {identity:.0%} identity, so the defaults are kept")
    return None


def _promised_share(setup: Setup, scores: ScoreFile, identity: float) -> float:
    """Return what a similarity of this identity scores, as a share of what an identical one does."""
    matches, mismatches = (float((chances * scores.scores).sum()) for chances in setup.molecule.columns)
    return round(identity + (1 - identity) * mismatches / matches, 6)


def _with_local_gaps(setup: Setup, scores: ScoreFile) -> ScoreFile | None:
    """Make the gaps dearer until unrelated sequences do not align."""
    corpus = setup.corpus
    for _ in range(20):
        with contextlib.suppress(GpulshError):  # gaps so cheap that unrelated sequences would align
            dna_scoring(corpus, replace(setup.options, gap_open=None, gap_extend=None, ungapped=False), scores)
            return scores
        scores = with_dearer_gaps(scores)
    log.warning("the trained scores do not tell related from unrelated sequence, so the defaults are kept")
    return None
