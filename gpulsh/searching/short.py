"""Queries that are shorter than the promise. Each class of lengths gets a promise that it can keep, and a plan."""

import itertools
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gpulsh.lsh import trials
from gpulsh.lsh.planner import plan_seeding, seeded, trial_count, upper_bound
from gpulsh.lsh.problem import Problem, SeedPlan
from gpulsh.options.search import LEAST_MISS_RATE, Promise
from gpulsh.runtime.jit import Array
from gpulsh.searching.molecules import Molecule
from gpulsh.sequence.corpus import Corpus, Sizes

LEAST_LONG = 100  # a shorter query is short, whatever the promise
_MISS_SHARE = 0.1  # of the promise's miss rate: a short query has one hit to lose
_CURVE = 1.3  # how the promised identity rises to 1 as the length falls


@dataclass(frozen=True)
class ShortClass:
    least: int
    most: int
    records: int
    promise: Promise
    plan: SeedPlan | None  # None where the main plan keeps this promise too

    def facts(self) -> dict[str, Any]:
        return {"lengths": [self.least, self.most], "records": self.records} | asdict(self.promise)


def query_lengths(corpus: Corpus) -> Array:
    return corpus.query.lengths // corpus.query.step


def _promise_for(length: int, promise: Promise) -> Promise:
    gained = (1 - promise.identity) * max(1 - length / max(promise.length, LEAST_LONG), 0) ** _CURVE
    mismatches = math.floor(length * (1 - promise.identity - gained) + 1e-9)
    return Promise(
        length, math.floor(1e4 * (1 - mismatches / length)) / 1e4, max(promise.miss_rate * _MISS_SHARE, LEAST_MISS_RATE)
    )


def plan_short(
    corpus: Corpus, molecule: Molecule, problem: Problem, main: SeedPlan, fixed_score: bool
) -> list[ShortClass]:
    """Plan the searches of the queries that are shorter than the promise.

    With `fixed_score`, segments need the same score as those of long queries.
    """
    lengths = query_lengths(corpus)
    classes = []
    scoring = molecule.scoring
    edges = [*(edge for edge in molecule.short_classes if edge < problem.promise.length), problem.promise.length]
    for low, high in itertools.pairwise([] if corpus.is_self else edges):
        present = lengths[(low <= lengths) & (lengths < high)]
        if not len(present):
            continue
        promise = _promise_for(int(present.min()), problem.promise)
        check = problem.model.check
        model = problem.model._replace(identity=promise.identity, bare=True)
        planted = trials.plant(model, min(trial_count(promise), 12_000), promise.length, problem.seed)
        if not fixed_score:
            wrong = model.mismatches(promise.length)
            weakest = (promise.length - wrong) * scoring.definite.diagonal().min() + wrong * scoring.definite.min()
            usual = np.quantile(planted.best["score"], promise.miss_rate / 4, method="lower") * 0.85
            check = check._replace(threshold=min(check.threshold, int(max(weakest, usual))))
        plan = None
        passed = seeded(main, planted) & (planted.best["score"] >= main.check.threshold)
        if (
            upper_bound((~passed).sum(), planted.count_) > promise.miss_rate
            and planted.best["score"].max() >= check.threshold
        ):
            queries = int(present.sum()) * corpus.strands * (6 if corpus.query.step > 1 else 1) // 2
            sizes = Sizes(problem.sizes.targets, queries, problem.sizes.targets + queries, False)
            own = Problem(promise, sizes, model._replace(check=check), 0, problem.seed)
            plan = plan_seeding(own, molecule.shapes(sizes.windows, promise))
        classes.append(ShortClass(promise.length, int(present.max()), len(present), promise, plan))
    return classes


def other_pieces(corpus: Corpus, short: ShortClass) -> Array:
    """The intervals of the query's records that are not in the class."""
    side = corpus.query
    lengths = query_lengths(corpus)[corpus.query.piece_records]
    return np.stack([side.piece_starts, side.piece_ends], axis=1)[(lengths < short.least) | (lengths > short.most)]
