"""All that follows from a search's inputs and options before any seed is found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpulsh.extend import segments
from gpulsh.extend.hits import Hits
from gpulsh.mask.masking import Masks
from gpulsh.scoring.dna import Scoring
from gpulsh.scoring.dna import dna_scoring
from gpulsh.extend.sides import Limits
from gpulsh.extend.significance import best_evalues
from gpulsh.extend.significance import composition_factors
from gpulsh.extend.significance import dna_evalues
from gpulsh.extend.significance import search_area
from gpulsh.lsh.written import written_promise
from gpulsh.extend.xdrop import Scheme
from gpulsh.backends.interface import KEY_BITS
from gpulsh.backends.interface import Check
from gpulsh.backends.interface import Task
from gpulsh.backends.interface import cells_in
from gpulsh.errors import require
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import DNA
from gpulsh.lsh.context import NO_CONTEXT
from gpulsh.lsh.context import packed_context
from gpulsh.sequence.corpus import Corpus
from gpulsh.lsh.planner import Problem
from gpulsh.lsh.planner import SeedPlan
from gpulsh.lsh.planner import plan_seeding
from gpulsh.lsh.projection import DnaShape
from gpulsh.lsh.projection import Shape
from gpulsh.lsh.seedable import seed_layout
from gpulsh.lsh.seedable import unseeded_queries
from gpulsh.lsh.trials import Model
from gpulsh.lsh.trials import Trials
from gpulsh.options.search import DEFAULT_EVALUE
from gpulsh.options.search import SearchOptions

_LARGEST_CHECK = 50_000  # a segment that scores this much is worth assembling, whatever the threshold
_SMALL_INPUT = 200_000  # letters; below it the full Y-drop everywhere costs no noticeable time
_LETTERS_PER_CHANCE_ANCHOR = 8000  # weak segments are admitted until chance gives one in this many letters


@dataclass(frozen=True)
class Setup:
    corpus: Corpus
    options: SearchOptions
    masks: Masks
    scoring: Scoring
    least_score: int  # nothing below it can be reported
    plan: SeedPlan

    @property
    def scheme(self) -> Scheme:
        corpus, scoring, alphabet = self.corpus, self.scoring, self.corpus.alphabet
        loss = scoring.definite.diagonal().mean() - scoring.definite[~np.eye(alphabet.known, dtype=bool)].mean()
        calm, flip = min(4, int(2 * sum(scoring.gaps) / loss)), corpus.flip * corpus.is_self
        return Scheme(corpus.codes, scoring.scores, len(alphabet.letters), alphabet.known, *scoring.gaps, flip, calm)

    @property
    def limits(self) -> Limits:
        area = search_area(self.corpus) if self.corpus.alphabet is DNA else self.corpus.target.size * 300
        significant = self.scoring.statistics.score_for(DEFAULT_EVALUE, area)
        trial_score = min(self.least_score, (self.plan.check.threshold + significant) // 2)
        drop, corpus = self.scoring.y_drop, self.corpus
        thorough = self.options.preset == "sensitive" or corpus.target.size + corpus.query.size < _SMALL_INPUT
        if thorough or corpus.alphabet is not DNA:
            return Limits(drop, drop, self.least_score, drop // 3, trial_score)
        return Limits(drop, drop // 3, self.least_score, drop // 6, trial_score)

    def task(self) -> Task:
        plan, shape, codes = self.plan, self.plan.shape, self.corpus.codes
        layout = seed_layout(
            self.corpus, shape.window, shape.sample, self.masks.flags, self.masks.high_copy, plan.unknown
        )
        limit = plan.max_context_distance
        context = NO_CONTEXT if limit is None else packed_context(codes, shape.labels, limit)
        return Task(layout, shape.metric, plan.max_distance, context, plan.check)

    def unsearched_queries(self, crowded: Array) -> list[str]:
        plan, shape, blocked = self.plan, self.plan.shape, np.concatenate([self.masks.high_copy, crowded])
        layout = seed_layout(self.corpus, shape.window, shape.sample, self.masks.flags, blocked, plan.unknown)
        return unseeded_queries(self.corpus, layout, shape.sample)

    def assemble(self, seeds: Array) -> Array:
        """The segments of sorted seeds that hold whole diagonals."""
        return segments.assemble(self.corpus, self.plan.check, cells_in(self.corpus.target.end), seeds)

    def evalues(self, hits: Hits) -> Array:
        return best_evalues(self.scheme, self.scoring, hits, self._part_evalues)

    def is_written(self, planted: Trials) -> Array:
        """A protein is taken to be as long as the longest query, whose hits need the highest score."""
        scores, corpus = planted.best["score"], self.corpus
        if self.options.min_score:
            return scores >= self.options.min_score
        scores = scores * composition_factors(planted.codes, self.scoring, planted.best)
        if corpus.alphabet is DNA:
            return dna_evalues(corpus, self.scoring, scores) <= self.options.max_evalue
        from gpulsh.scoring.protein_evalues import evalues_for_lengths

        lengths = (max(int(side.lengths.max()), planted.length) for side in (corpus.target, corpus.query))
        return evalues_for_lengths(corpus, self.scoring, scores, *map(np.array, lengths)) <= self.options.max_evalue

    def _part_evalues(self, parts: Array, factors: Array) -> Array:
        if self.corpus.alphabet is DNA:
            return dna_evalues(self.corpus, self.scoring, parts["score"] * factors)
        from gpulsh.scoring.protein_evalues import protein_evalues

        return protein_evalues(self.corpus, self.scoring, parts, factors)

    def facts(self) -> dict[str, Any]:
        scoring = self.scoring
        scores = {"name": scoring.name, "lambda": scoring.statistics.lambda_, "K": scoring.statistics.k}
        return {
            "alphabet": self.corpus.alphabet.name,
            "gapped": self.options.is_gapped,
            "masked": self.masks.counts,
            "scores": scores | {"least_score": self.least_score, "least_segment_score": self.plan.check.threshold},
        } | self.plan.facts


def set_up(corpus: Corpus, options: SearchOptions, masks: Masks, plan: SeedPlan | None = None) -> Setup:
    if options.preset == "paper":
        from gpulsh.searching.paper import paper_setup

        return paper_setup(corpus, options, masks, plan)
    shapes: list[Shape]
    if corpus.alphabet is DNA:
        require(options.matrix is None, "--matrix is for proteins; give DNA scores with --scores")
        scoring, area = dna_scoring(corpus, options), search_area(corpus)
        shapes = [DnaShape(bits) for bits in range(8, KEY_BITS + 1)]
        matches = np.diag(scoring.frequencies[0])
        mismatches = scoring.frequencies[0][:, None] * (1 - np.eye(4)) / 3
    else:
        from gpulsh.scoring.protein import protein_model

        require(options.scores is None, "--scores is for DNA; give protein scores with --matrix")
        scoring, area, shapes, matches, mismatches = protein_model(corpus, options)
    least_score = options.min_score or scoring.statistics.score_for(options.max_evalue, area)
    threshold = least_score
    if options.is_gapped:
        chance_anchors = max(20, sum(side.size for side in corpus.sides) / _LETTERS_PER_CHANCE_ANCHOR)
        if corpus.alphabet is not DNA:
            chance_anchors *= 100  # their extensions are short, and their ungapped stretches too
        threshold = min(threshold, scoring.ungapped.score_for(chance_anchors, search_area(corpus)))
    promise = options.promise(corpus.alphabet.name)
    check = Check(scoring.scores, 0, 0, scoring.x_drop, min(threshold, _LARGEST_CHECK))
    model = Model(
        [scoring.background, matches, mismatches], promise.identity, check, scoring.gaps if options.is_gapped else None
    )
    problem = Problem(promise, masks.sizes, model, least_score, options.seed)
    setup = Setup(corpus, options, masks, scoring, least_score, plan or plan_seeding(problem, shapes))
    if plan is None:
        setup.plan.facts["promise"] |= written_promise(problem, setup.plan, setup.is_written)
    return setup
