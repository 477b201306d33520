"""`--preset paper`: the pipeline of Buhler (2001), from similar d-mers to significant ungapped similarities."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpulsh.backends.interface import SEGMENT, Layout, cells_in
from gpulsh.errors import UsageError, require
from gpulsh.extend.hits import Hits
from gpulsh.lsh import dmers, runs
from gpulsh.mask.masking import Masks
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.jit import Array, kernel, records_of
from gpulsh.scoring.dna import base_frequencies
from gpulsh.scoring.scheme import Scoring, score_table, statistics_of
from gpulsh.searching.discoveries import EXPANSION
from gpulsh.searching.molecules import Dna
from gpulsh.searching.setup import Plans, Setup
from gpulsh.sequence.alphabet import DNA, column_score
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import MAX_REACH

_IDENTITY = 2 / 3
_CHANCE_PAIRS = 2


@kernel
def _trim(codes: Array, scores: Array, rows: Array, count: int) -> int:
    """Cut each segment to its best-scoring part, in place."""
    for n in range(count):
        row = rows[n]
        t, q = row.target, row.query
        score = best = start = best_start = best_end = 0
        for i in range(row.length):
            score += column_score(scores, codes, t + i, q + i)
            if score <= 0:
                score, start = 0, i + 1
            elif score > best:
                best = score
                best_start = start
                best_end = i + 1
        row.target, row.query = t + best_start, q + best_start
        row.length, row.score = best_end - best_start, best
    return 0


@dataclass(frozen=True)
class PaperSetup(Setup):
    @cached_property
    def _layout(self) -> Layout:
        return self.task().layout

    @property
    def scan(self) -> None:
        return None

    def assemble(self, seeds: Array) -> Array:
        """Expand around the seeds, join the d-mer pairs that overlap, and trim."""
        d = self.plan.check.length
        r = -self.plan.check.threshold
        check = dmers.mismatch_check(d, r, unknown_matches=False)
        cells = cells_in(self.corpus.target.end)
        found = runs.find_runs(self._layout, check, cells, seeds, EXPANSION)
        t = found["target"]
        q = found["query"]
        ends = found["target"] + found["windows"] - 1 + d
        first = np.ones(len(t), bool)
        first[1:] = (np.diff(q - t) != 0) | (t[1:] >= ends[:-1])
        lengths = ends[np.roll(first, -1)] - t[first]
        rows = records_of(SEGMENT, t[first], q[first], lengths, 0)
        _trim(self.corpus.codes, self.scoring.scores, rows, len(rows))
        return rows[rows["score"] >= self.least_score]

    def evalues(self, hits: Hits) -> Array:
        return self.molecule.highest_evalues(hits.rows["score"], 0)


def window_for(identity: float, pairs: float, match: float) -> tuple[int, int]:
    """The shortest d, with its r, at which chance is expected to give at most two similar pairs."""
    chances = np.ones(1)
    for d in range(1, MAX_REACH + 1):
        chances = np.convolve(chances, [match, 1 - match])
        r = math.floor(d * (1 - identity) + 1e-9)
        if pairs * chances[: r + 1].sum() <= _CHANCE_PAIRS and (
            r + 1e-9 >= d * (1 - identity) or identity != _IDENTITY
        ):
            return d, r
    raise UsageError(
        f"at {identity:.0%} identity no window of up to {MAX_REACH} bases is rare enough; raise --identity"
    )


def paper_setup(corpus: Corpus, options: SearchOptions, masks: Masks, stored: Plans | None) -> Setup:
    require(corpus.alphabet is DNA, "--preset paper is for DNA; `gpulsh pairs --min-score` is the method for proteins")
    frequencies = base_frequencies(corpus)
    identity = options.identity or _IDENTITY
    match = float(frequencies[0] @ frequencies[1])
    d, r = window_for(identity, masks.sizes.pairs, match) if options.d is None else (options.d, options.r)
    r = math.floor(d * (1 - identity) + 1e-9) if r is None else r
    scores = score_table(2 * np.eye(4, dtype=int) - 1, -1)
    statistics = statistics_of("+1/-1", scores, frequencies)
    scoring = Scoring("+1/-1", scores, (0, 1), 0, 0, frequencies, statistics, statistics)
    least_score = options.min_score or statistics.score_for(options.max_evalue, corpus.area)
    plan = stored.main if stored else dmers.plan_dmers(d, r, options, masks.sizes, match, published=True)
    return PaperSetup(corpus, options, masks, Dna(corpus, scoring), least_score, plan)
