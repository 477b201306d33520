"""`pairs` for peptides (Halperin et al. 2003).

Peptides that score at least T are within distance `self score + self score - 2 T`. So windows are binned by self
score, and each pair of bins has its own plan. One bit of a projection is a random position and a random hyperplane;
it differs with chance angle / pi, and the long bit vectors are never made.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpulsh.backends.interface import HAMMING, NO_CONTEXT, Check, Group, Layout, Projection, Tabulation, Task
from gpulsh.errors import require
from gpulsh.lsh import costs, dmers
from gpulsh.options.inputs import DEFAULT_MISS_RATE
from gpulsh.options.windows import PairsOptions
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array, kernel
from gpulsh.scoring.embedding import Embedding, load_embedding
from gpulsh.scoring.matrix import RESIDUES
from gpulsh.scoring.scheme import score_table
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.corpus import Corpus, Sizes
from gpulsh.windows.exhaustive import PAIR_SECONDS
from gpulsh.windows.passes import PairsPlan, Pass

_QUANTILES = (0.4, 0.75, 0.94, 0.995, 1.0)  # the top bins are the dearest, so they are the smallest
_KEY_BITS = 20
_SIGNATURE_BITS = 64
_MAX_K = 120
_HASH_TERM = 0.25e-9  # seconds for each sampled position of a window, as in `costs`
_CHECK = 40e-9  # seconds for a pair
_OVERHEAD = 0.02  # seconds for an iteration


@dataclass(frozen=True)
class _Choice:
    k: int
    iterations: int
    max_distance: int
    collision: float
    seconds: float


@kernel
def _self_scores(layout: Layout, length: int, own: Array, scores: Array) -> int:
    """0 for a window that does not take part."""
    score = 0
    for i in range(layout.size + length - 1):
        score += own[layout.codes[i] & CODE_MASK]
        start = i - length + 1
        if start >= 0:
            scores[start] = score * (layout.seedable[start >> 6] >> (start & 63) & 1)
            score -= own[layout.codes[start] & CODE_MASK]
    return 0


def _projections(embedding: Embedding, d: int, choice: _Choice, draws: Draws) -> Iterator[Projection]:
    """The key's k bits are hashed to a fixed width, which can only add collisions."""
    for _ in range(choice.iterations):
        parts = []
        places = np.uint64(1) << np.arange(_SIGNATURE_BITS, dtype=np.uint64)
        for patterns in (draws.bits(choice.k) >> np.uint64(64 - _KEY_BITS), places):
            sides = draws.normal(len(patterns), embedding.geometry.vectors.shape[1]) @ embedding.geometry.vectors.T > 0
            tables = np.zeros((d, 32), np.uint64)
            np.bitwise_xor.at(tables[:, :RESIDUES], np.sort(draws.below(d, len(patterns))), sides * patterns[:, None])
            used = np.flatnonzero(tables.any(axis=1))
            parts.append(Tabulation(used, tables[used]))
        yield Projection(*parts)


def _choose(options: PairsOptions, apart: float, background: Array, angles: Array, sizes: Sizes, size: int) -> _Choice:
    """`apart` is the most that one bit of a similar pair differs. k = 0 compares everything."""
    d = options.d or 0
    wanted = DEFAULT_MISS_RATE if options.miss_rate is None else options.miss_rate
    mean = float((background * angles).sum() / math.pi)
    spread = float((background * (angles / math.pi - mean) ** 2).sum() / d)
    passes = np.cumsum(dmers.binomial(_SIGNATURE_BITS, min(apart, 1)))
    check = _CHECK + 1.5e-9 * d
    choices = [_Choice(0, 1, _SIGNATURE_BITS, 1.0, sizes.pairs * check)]
    for k in ([options.k] if options.k else range(1, _MAX_K)) if wanted and apart < 1 else []:
        # Unrelated windows vary in distance, and those that collide are the closer ones.
        colliding = max(mean - k * spread / (1 - mean), mean / 2)
        collision = math.exp(k * math.log1p(-(mean + colliding) / 2))
        close = np.cumsum(dmers.binomial(_SIGNATURE_BITS, colliding)) ** 0.85
        hashing = size * _HASH_TERM * (4 * min(k, d) + d + 8) + _OVERHEAD
        seconds = hashing + costs.iteration_seconds(sizes, collision, 0, 0) + sizes.pairs * collision * close * check
        for limit in range(_SIGNATURE_BITS + 1):
            iterations = dmers.iterations_for((1 - apart) ** k * min(passes[limit], 1), wanted)
            if iterations < 1e7:
                choices.append(
                    _Choice(k, int(iterations), limit, collision, float(np.float32(iterations * seconds[limit])))
                )
    return min(choices[bool(options.k) :] or choices, key=lambda choice: choice.seconds)


def plan_bins(corpus: Corpus, layout: Layout, options: PairsOptions) -> PairsPlan:
    assert options.d is not None and options.min_score is not None
    require(options.iterations is None, "each pair of bins has its own number of iterations; set --miss-rate instead")
    d = options.d
    embedding = load_embedding(options.matrix)
    table = score_table(embedding.matrix.scores, -1)
    angles = embedding.angles
    check = Check(table, 0, d, 0, options.min_score)
    scores = np.zeros(len(layout.seedable) * 64, np.int16)
    _self_scores(layout, d, np.maximum(table.diagonal(), 0), scores)
    present = scores[scores > 0]
    tops = sorted(set(np.quantile(present, _QUANTILES, method="higher").tolist())) if present.size else []
    bins = np.searchsorted(np.array([0, *tops], np.int16), scores).astype(np.uint8)  # 0 is no bin
    target, query = (side.letter_counts + 1 for side in (corpus.target, corpus.query))
    background = np.outer(target / target.sum(), query / query.sum())
    per_distance = embedding.geometry.scale * (1 + embedding.distortions.max()) / (math.pi * d)
    counts = [
        np.bincount(part, minlength=len(tops) + 1).tolist()
        for part in (bins[: layout.target_end], bins[layout.query_start :])
    ]

    plans = []
    for a, b in itertools.product(range(1, len(tops) + 1), repeat=2):
        distance = tops[a - 1] + tops[b - 1] - 2 * options.min_score
        (targets, queries) = (counts[0][a], counts[1][b])
        if distance >= 0 and targets and queries and not (corpus.is_self and a > b):
            if corpus.is_self and a != b:  # either bin may hold the earlier window, so both take both parts
                targets = queries = targets + queries
            sizes = Sizes(targets, queries, queries + targets * (not corpus.is_self), corpus.is_self)
            plans.append(
                (a, b, sizes, _choose(options, distance * per_distance, background, angles, sizes, layout.size))
            )

    def passes() -> Iterator[Pass]:
        in_target = np.arange(len(bins)) < layout.target_end
        for a, b, _, choice in plans:
            chosen = (bins == a) | (bins == b) if corpus.is_self else np.where(in_target, bins == a, bins == b)
            binned = layout._replace(seedable=np.packbits(chosen, bitorder="little").view(np.uint64))
            task = Task(binned, HAMMING, choice.max_distance, NO_CONTEXT, check)
            yield Pass(task, map(Group, _projections(embedding, d, choice, Draws(options.seed, "bins", a, b))))

    seconds = sum(plan[3].seconds for plan in plans)
    iterations = sum(plan[3].iterations for plan in plans)
    everything = corpus.area * PAIR_SECONDS
    if everything < min(seconds, costs.RUINOUS) and not options.k:
        facts = {"promise": {"d": d, "min_score": options.min_score, "miss_rate": 0.0}}
        return PairsPlan(
            lambda: iter(()),
            check,
            everything,
            facts | {"plan": {"k": 0, "iterations": 1, "false_positive_rate": 1.0, "bins": []}},
            True,
        )
    if seconds > costs.RUINOUS:
        raise costs.ruinous(
            f"finding all {d}-mers that score {options.min_score}", seconds, iterations, "raise --min-score"
        )
    compared = sum(sizes.pairs * choice.collision * choice.iterations for _, _, sizes, choice in plans)
    rate = float(f"{compared / max(sum(plan[2].pairs for plan in plans), 1):.4g}")
    listed = [{"self_scores": [tops[a - 1], tops[b - 1]], "k": c.k, "iterations": c.iterations} for a, b, _, c in plans]
    summary = {
        "k": max((plan[3].k for plan in plans), default=0),
        "iterations": iterations,
        "false_positive_rate": rate,
    }
    miss_rate = DEFAULT_MISS_RATE if options.miss_rate is None else options.miss_rate
    promise = {"d": d, "min_score": options.min_score, "miss_rate": miss_rate}
    return PairsPlan(passes, check, seconds, {"promise": promise, "plan": summary | {"bins": listed}})
