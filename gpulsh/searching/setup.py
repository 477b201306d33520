"""All that follows from a search's inputs and options before any seed is found."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpulsh.backends.cpu.segments import assemble
from gpulsh.backends.interface import NO_CONTEXT, PARTITIONS, Check, Group, Layout, Scan, Task, cells_in
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.extend.significance import best_evalues
from gpulsh.lsh import costs, tiny
from gpulsh.lsh.context import corpus_context
from gpulsh.lsh.planner import plan_seeding, rough_seconds
from gpulsh.lsh.problem import Problem, SeedPlan
from gpulsh.lsh.seedable import seed_layout, seeded_queries
from gpulsh.lsh.trials import Model, Trials
from gpulsh.lsh.written import written_promise
from gpulsh.mask.depth import DepthLimit
from gpulsh.mask.masking import Masks
from gpulsh.options.inputs import parse_masks
from gpulsh.options.search import DEFAULT_EVALUE, SearchOptions
from gpulsh.runtime.jit import Array
from gpulsh.scoring.composition import composition_factors
from gpulsh.scoring.lastz_scores import ScoreFile
from gpulsh.scoring.scheme import Scoring
from gpulsh.scoring.short_evalues import short_evalues
from gpulsh.searching.molecules import Dna, Molecule, molecule_of
from gpulsh.searching.short import LEAST_LONG, ShortClass, other_pieces, plan_short, query_lengths
from gpulsh.sequence.corpus import Corpus

Unit = tuple[int, Group, range]  # a pass, one of its groups, and partitions
_LARGEST_CHECK = 50_000  # a segment that scores this much is worth assembling, whatever the threshold
_LEAST_LETTERS = 160_000  # a smaller input admits as many chance anchors as this one
_SMALL_INPUT = 200_000  # letters; below it the full Y-drop everywhere costs no noticeable time
_FEW_OPEN = 32  # where fewer than one window in so many is open, packing all for the context costs more than it saves


def _least_score(options: SearchOptions, molecule: Molecule) -> int:
    """That is reported, for the queries that are not short."""
    return options.min_score or molecule.scoring.statistics.score_for(options.max_evalue, molecule.least_area)


def limits_without_trials(corpus: Corpus, options: SearchOptions, molecule: Molecule) -> Limits:
    """Choose the limits of extension for anchors that are significant by themselves."""
    scoring = molecule.scoring
    narrow = drop = scoring.y_drop
    if options.preset != "sensitive" and sum(corpus.whole_sizes) >= _SMALL_INPUT:
        usual_dip = sum(scoring.gaps) * 5 // 2 + scoring.x_drop // 2  # a few gaps close together, in a weak stretch
        narrow = min(drop, max(int(drop * molecule.narrow_share), usual_dip))
    return Limits(drop, narrow, _least_score(options, molecule), trial_drop=min(drop // 3, narrow // 2), trial_score=0)


_SHORT_SHARE = 0.01  # of the query's bases; the crumbs of an assembly have less


@dataclass(frozen=True)
class Setup:
    corpus: Corpus
    options: SearchOptions
    masks: Masks
    molecule: Molecule
    least_score: int  # nothing below it can be reported
    plan: SeedPlan
    short: Sequence[ShortClass] = field(default=(), kw_only=True)
    caps_fringes: bool = field(default=True, kw_only=True)

    @cached_property
    def passes(self) -> list[tuple[SeedPlan, ShortClass | None]]:
        return [(self.plan, None), *((short.plan, short) for short in self.short if short.plan)]

    @property
    def seeding_seconds(self) -> float:
        """Model the time of seeding these inputs on one thread."""
        return costs.planned_seconds(self.masks.sizes, self.plan.facts["plan"])

    @property
    def segment_check(self) -> Check:
        return min((plan.check for plan, _ in self.passes), key=lambda check: check.threshold)

    @property
    def too_short(self) -> int:
        """How many query records are too short for any promise."""
        lengths = query_lengths(self.corpus)
        return int(((self.corpus.query.lengths > 0) & (lengths < self.molecule.short_classes[0])).sum())

    @property
    def scoring(self) -> Scoring:
        return self.molecule.scoring

    @property
    def depth_limit(self) -> DepthLimit | None:
        bounded = "repeats" in parse_masks(self.options.mask) and self.corpus.alphabet.has_repeat_families
        return DepthLimit.of(self.options.copy_limit, self.caps_fringes) if bounded else None

    @property
    def scheme(self) -> Scheme:
        return Scheme.of(self.corpus, self.scoring)

    @property
    def long_least_score(self) -> int:
        """Return the least score that is written for the queries that are not short."""
        return _least_score(self.options, self.molecule)

    @property
    def limits(self) -> Limits:
        significant = self.scoring.statistics.score_for(DEFAULT_EVALUE, self.molecule.usual_area)
        trial_score = min(self.long_least_score, (self.plan.check.threshold + significant) // 2)
        limits = limits_without_trials(self.corpus, self.options, self.molecule)
        short_length = self.short[-1].most if self.short else 0
        return limits._replace(least_score=self.least_score, trial_score=trial_score, short_length=short_length)

    def units(self, part: int = 0, parts: int = 1) -> list[Unit]:
        """An even share of all the groups' partitions."""
        groups = [(number, group) for number, (plan, _) in enumerate(self.passes) for group in plan.groups]
        count = len(groups)
        first, end = (count * PARTITIONS * edge // parts for edge in (part, part + 1))
        shares = (range(max(first - n * PARTITIONS, 0), min(end - n * PARTITIONS, PARTITIONS)) for n in range(count))
        return [(*group, partitions) for group, partitions in zip(groups, shares) if partitions]

    def _seed_layout(self, number: int, crowded: Array, threads: int = 1) -> Layout:
        plan, short = self.passes[number]
        blocked = [self.masks.high_copy, self.masks.settled, crowded]
        if short:
            blocked.append(other_pieces(self.corpus, short))
        shape, flags = plan.shape, self.masks.flags
        return seed_layout(
            self.corpus, shape.window, shape.sample, flags, np.concatenate(blocked), plan.unknown, threads
        )

    def task(self, number: int = 0, threads: int = 1) -> Task:
        """Make the backend's task for one pass."""
        plan = self.passes[number][0]
        shape = plan.shape
        filters = plan.filters
        context = NO_CONTEXT
        is_mostly_settled = len(self.masks.settled) and _FEW_OPEN * self.masks.sizes.windows < self.corpus.codes.size
        if filters.context is not None and not is_mostly_settled:
            context = corpus_context(self.corpus, shape.labels, filters.context, threads)
        layout = self._seed_layout(number, self.masks.too_deep, threads)
        return Task(
            layout, shape.metric, filters.signature, context, plan.check, filters.wide, filters.near, shape.costs
        )

    def seeded_queries(self, crowded: Array, threads: int) -> Array:
        """Marks the query records that have a window that seeds."""
        marks = [
            seeded_queries(self.corpus, self._seed_layout(number, crowded, threads), plan.shape.sample)
            for number, (plan, _) in enumerate(self.passes)
        ]
        return np.any(marks, axis=0)

    @property
    def scan(self) -> Scan | None:
        """How a backend makes the segments, or None if only `assemble` can."""
        corpus = self.corpus
        return Scan(corpus.codes, self.segment_check, cells_in(corpus.target.end), corpus.flip * corpus.is_self)

    def assemble(self, seeds: Array) -> Array:
        """Return the segments of sorted seeds that hold whole diagonals."""
        assert self.scan
        return assemble(self.scan, seeds)

    def evalues(self, hits: Hits) -> Array:
        return best_evalues(self.scheme, self.scoring, hits, self._part_evalues)

    def _part_evalues(self, parts: Array, factors: Array) -> Array:
        corpus = self.corpus
        evalues = self.molecule.evalues(parts, factors)
        if self.short:
            lengths = query_lengths(corpus)[corpus.query_spans(parts["q_start"], parts["q_start"] + 1)[0]]
            chosen = lengths <= self.short[-1].most
            usual = self.molecule.own_evalues(evalues[chosen], lengths[chosen])
            evalues[chosen] = short_evalues(corpus, self.scoring, parts[chosen], lengths[chosen], usual)
        return evalues

    def is_written(self, planted: Trials) -> Array:
        scores = planted.best["score"]
        if self.options.min_score:
            return scores >= self.options.min_score
        scores = scores * composition_factors(planted.codes, self.scoring, planted.best)
        return self.molecule.highest_evalues(scores, planted.length) <= self.options.max_evalue

    def facts(self) -> dict[str, Any]:
        scoring = self.scoring
        scores: dict[str, Any] = {"name": scoring.name, "lambda": scoring.statistics.lambda_, "K": scoring.statistics.k}
        scores |= {"gap_open": scoring.gaps[0], "gap_extend": scoring.gaps[1]} | self.molecule.facts()
        return {
            "alphabet": self.corpus.alphabet.name,
            "gapped": self.options.is_gapped,
            "masked": self.masks.counts,
            "scores": scores | {"least_score": self.long_least_score, "least_segment_score": self.plan.check.threshold},
            "translated": self.corpus.is_translated,
            "short_queries": [short.facts() for short in self.short],
        } | self.plan.facts


class Tuning(NamedTuple):
    """What the jobs that build on a search may settle for it."""

    scores: ScoreFile | None = None
    scoring: Scoring | None = None  # for DNA, in place of all that the options and the composition would give
    segment_score: int | None = None  # the least that starts an extension
    is_quiet: bool = False  # no promise is stated, so none is simulated for the report or for a tiny input
    plans_short: bool = True
    caps_fringes: bool = True  # see `mask/depth.py`
    threads: int = 1  # for the simulations


class Plans(NamedTuple):
    main: SeedPlan
    short: Sequence[ShortClass]


UNTUNED = Tuning()


def _segment_score(corpus: Corpus, options: SearchOptions, molecule: Molecule, least_score: int) -> int:
    """The least that starts an extension: as low as leaves chance segments a small share of the work."""
    if not options.is_gapped:
        return least_score
    letters = max(_LEAST_LETTERS, sum(corpus.whole_sizes[: len(corpus.sides)]))
    chance_anchors = letters / molecule.letters_per_chance_anchor
    return min(least_score, molecule.scoring.ungapped.score_for(chance_anchors, corpus.area))


def _planned(corpus: Corpus, options: SearchOptions, molecule: Molecule, problem: Problem, tuning: Tuning) -> Plans:
    if tuning.is_quiet and tuning.scoring and problem.sizes.pairs <= tiny.MOST_PAIRS:
        return Plans(tiny.tiny_plan(problem.model.check), [])
    plan = plan_seeding(problem, molecule.shapes(problem.sizes.windows, problem.promise))
    fixed_score = options.min_score is not None
    return Plans(plan, plan_short(corpus, molecule, problem, plan, fixed_score) if tuning.plans_short else [])


def _problem_of(
    corpus: Corpus, options: SearchOptions, masks: Masks, molecule: Molecule, segment_score: int | None = None
) -> Problem:
    scoring = molecule.scoring
    promise = options.promise(corpus.alphabet.name)
    least_score = _least_score(options, molecule)
    threshold = segment_score or _segment_score(corpus, options, molecule, least_score)
    check = Check(scoring.scores, 0, 0, scoring.x_drop, min(threshold, _LARGEST_CHECK))
    gaps = scoring.gaps if options.is_gapped else None
    model = Model([scoring.background, *molecule.columns], promise.identity, check, gaps)
    return Problem(promise, corpus.whole_windows(masks.sizes), model, least_score, options.seed)


def rough_seeding_seconds(corpus: Corpus, options: SearchOptions, masks: Masks, scoring: Scoring) -> float:
    """Estimate what seeding DNA would cost, without the wait for a plan."""
    molecule = Dna(corpus, scoring)
    problem = _problem_of(corpus, options, masks, molecule)
    return rough_seconds(problem, molecule.shapes(problem.sizes.windows, problem.promise))


def set_up(
    corpus: Corpus, options: SearchOptions, masks: Masks, stored: Plans | None = None, tuning: Tuning = UNTUNED
) -> Setup:
    molecule = Dna(corpus, tuning.scoring) if tuning.scoring else molecule_of(corpus, options, tuning.scores)
    problem = replace(_problem_of(corpus, options, masks, molecule, tuning.segment_score), threads=tuning.threads)
    least_score = problem.reported_score
    plan, short = stored or _planned(corpus, options, molecule, problem, tuning)
    if short and not options.min_score:  # their E-values are their own, so they may be written with a lower score
        plans = plan, *(each.plan for each in short if each.plan)
        least_score = min(least_score, *(each.check.threshold for each in plans))
    lengths = corpus.query.lengths
    is_mostly_long = lengths[lengths < LEAST_LONG].sum() < _SHORT_SHARE * lengths.sum()
    caps_fringes = tuning.caps_fringes and bool(is_mostly_long)  # a short query's one match could lie in a fringe
    setup = Setup(corpus, options, masks, molecule, least_score, plan, short=short, caps_fringes=caps_fringes)
    if not stored and not tuning.is_quiet:
        plan.facts["promise"] |= written_promise(problem, plan, setup.is_written)
    return setup
