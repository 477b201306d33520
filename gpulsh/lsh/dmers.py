"""Buhler's (2001) problem: pairs of d-mers with at most r mismatches, from k positions drawn with replacement."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpulsh.backends.interface import (
    KEY_BITS,
    MISMATCHES,
    NO_COSTS,
    Check,
    Costs,
    Group,
    Metric,
    Projection,
    Tabulation,
)
from gpulsh.errors import UsageError, require
from gpulsh.lsh import costs
from gpulsh.lsh.problem import SeedPlan
from gpulsh.lsh.projection import BASE, concatenate
from gpulsh.lsh.trials import Filters
from gpulsh.options.inputs import DEFAULT_MISS_RATE, WindowOptions
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import SEPARATOR
from gpulsh.sequence.corpus import Sizes

MAX_K = 40
_MOST_ITERATIONS = 1_000_000
_SUGGESTION = "lower -r, raise -d or raise --miss-rate"


def binomial(count: int, chance: float) -> Array:
    """The chances of 0 to `count` successes."""
    chances = np.ones(1)
    for _ in range(count):
        chances = np.convolve(chances, [1 - chance, chance])
    return chances


def iterations_for(success: float, miss_rate: float) -> float:
    """The least L with `(1 - success) ** L <= miss_rate`: the paper's inequality 2."""
    if success >= 1:
        return 1
    return max(1, math.ceil(math.log(miss_rate) / math.log1p(-success) - 1e-9)) if success > 1e-200 else math.inf


def largest_k(d: int, r: int, iterations: int, miss_rate: float) -> int:
    """The paper's inequality 3."""
    return MAX_K if r == 0 else int(math.log(1 - miss_rate ** (1 / iterations)) / math.log(1 - r / d) + 1e-9)


def false_collision(d: int, r: int, k: int, mismatch_chances: Array) -> float:
    """The paper's equation 4. `mismatch_chances` is the binomial for unrelated d-mers."""
    return float((mismatch_chances * (1 - np.arange(d + 1) / d) ** k)[r + 1 :].sum())


def mismatch_check(d: int, r: int, unknown_matches: bool) -> Check:
    """Make the check that counts a pair's mismatches.

    A backend may let unknown bases match each other, since the CPU counts again.
    """
    scores = np.full((32, 32), -1, np.int32)
    scores[np.diag_indices(32 if unknown_matches else 4)] = 0
    if not unknown_matches:
        scores[SEPARATOR] = scores[:, SEPARATOR] = -32768
    return Check(scores, 0, d, 0, -r, int(unknown_matches))


@dataclass(frozen=True)
class DmerShape:
    """With `blocks`, projection i samples the i-th run of k positions instead. Of r + 1 runs, one must match."""

    window: int
    k: int
    blocks: bool = False
    letters: int = 4
    metric: Metric = MISMATCHES
    group_size: int = 1
    costs: ClassVar[Costs] = NO_COSTS

    @property
    def bits(self) -> int:
        return min(2 * self.k, KEY_BITS)

    @property
    def sample(self) -> range:
        return range(self.window)

    @property
    def labels(self) -> Array:
        return BASE

    def regrouped(self) -> Sequence["DmerShape"]:
        return ()

    def groups(self, seed: int) -> Iterator[Group]:
        return map(Group, self.projections(seed))

    def projections(self, seed: int) -> Iterator[Projection]:
        """The signature is up to 32 other positions, drawn anew each time, so it favours no pattern of mismatches."""
        draws = Draws(seed, "d-mers", self.window, self.k)
        for number in range(_MOST_ITERATIONS):
            drawn = np.arange(self.k) + number * self.k if self.blocks else draws.below(self.window, self.k)
            offsets = list(dict.fromkeys(drawn.tolist()))
            if self.letters == 4 and 2 * len(offsets) <= KEY_BITS:
                key = concatenate(offsets, [BASE] * len(offsets))
            else:  # hashed down, which can only add collisions
                key = Tabulation(np.array(offsets), draws.bits(len(offsets), 32) >> np.uint64(64 - KEY_BITS))
                key.tables[:, self.letters :] = 0
            others = [offset for offset in draws.orders(self.window).tolist() if offset not in offsets][:32]
            yield Projection(key, concatenate(others, [BASE] * len(others)))


@dataclass(frozen=True)
class Choice:
    k: int
    iterations: float
    max_distance: int
    miss_rate: float
    false_collision: float
    seconds: float


def _signature_passes(d: int, r: int, k: int) -> list[float]:
    """For each limit, the least chance that a colliding pair with r mismatches has a signature within it."""
    free = max(d - k, r)
    size = min(32, free)
    ways = [math.comb(r, m) * math.comb(free - r, size - m) for m in range(size + 1)]
    return [sum(ways[: limit + 1]) / sum(ways) for limit in range(min(size, r) + 1)] if free > 32 else [0.0] * r + [1.0]


def _choices(d: int, r: int, k: int, options: WindowOptions, sizes: Sizes, match: float) -> Iterator[Choice]:
    """One for each limit on the signature. Iterations that the user fixed, directly or through k, stay as they are."""
    wanted = DEFAULT_MISS_RATE if options.miss_rate is None else options.miss_rate
    success = (1 - r / d) ** k
    passes = _signature_passes(d, r, k)
    collision = false_collision(d, r, k, binomial(d, 1 - match))
    close = np.cumsum(binomial(min(32, max(d - k, 0)), 1 - match))
    fixed = options.iterations or (iterations_for(success, wanted) if options.k else None)
    for limit, passing in enumerate(passes):
        iterations = fixed or iterations_for(success * passing, wanted)
        missed = (1 - success * passing) ** iterations
        if passing > 0 and (missed <= wanted * (1 + 1e-9) or limit == len(passes) - 1):
            each = costs.iteration_seconds(sizes, collision, close[min(limit, len(close) - 1)], 0)
            yield Choice(k, iterations, limit, missed, collision, float(np.float32(min(iterations * each, 1e30))))


def _exhaustive(d: int, r: int, sizes: Sizes, match: float) -> Choice:
    k = min(d // (r + 1), MAX_K)
    close = binomial(min(32, d - k), 1 - match)[: r + 1].sum()
    each = costs.iteration_seconds(sizes, match**k, close, 0)
    return Choice(k, r + 1, min(r, 32), 0.0, match**k, float(np.float32((r + 1) * each)))


def choose(d: int, r: int, options: WindowOptions, sizes: Sizes, match: float, published: bool = False) -> Choice:
    """The cheapest choice. `match` is the chance that unrelated bases are equal.

    The exhaustive search is taken whenever it is cheaper, unless the method must be as `published`.
    """
    if options.miss_rate == 0:
        require(options.k is None and options.iterations is None, "--miss-rate 0 chooses -k and --iterations itself")
        return _exhaustive(d, r, sizes, match)
    candidates = range(options.k, options.k + 1) if options.k else range(1, MAX_K + 1)
    if options.iterations and not options.k:
        most = largest_k(d, r, options.iterations, options.miss_rate or DEFAULT_MISS_RATE)
        require(most > 0, f"no k keeps the miss rate with {options.iterations} iterations; raise --iterations")
        candidates = range(1, min(most, MAX_K) + 1)
    choices = [choice for k in candidates for choice in _choices(d, r, k, options, sizes, match)]
    if not (options.k or options.iterations or published):
        choices.append(_exhaustive(d, r, sizes, match))
    return min(choices, key=lambda choice: choice.seconds)


def facts_of(d: int, r: int, choice: Choice) -> dict[str, dict[str, float]]:
    rate = float(f"{choice.iterations * choice.false_collision:.4g}")
    return {
        "promise": {"d": d, "r": r, "miss_rate": float(f"{choice.miss_rate:.6g}")},
        "plan": {
            "k": choice.k,
            "iterations": choice.iterations,
            "max_distance": choice.max_distance,
            "false_positive_rate": rate,
        },
    }


def refuse_if_ruinous(d: int, r: int, choice: Choice) -> None:
    if choice.iterations == math.inf:
        raise UsageError(f"with k = {choice.k}, such pairs never collide; lower -k")
    if choice.seconds > costs.RUINOUS or choice.iterations > _MOST_ITERATIONS:
        raise costs.ruinous(
            f"finding all {d}-mers within {r} mismatches", choice.seconds, choice.iterations, _SUGGESTION
        )


def plan_dmers(d: int, r: int, options: WindowOptions, sizes: Sizes, match: float, published: bool = False) -> SeedPlan:
    choice = choose(d, r, options, sizes, match, published)
    refuse_if_ruinous(d, r, choice)
    shape = DmerShape(d, choice.k, blocks=choice.miss_rate == 0 and r > 0 and not (options.k or options.iterations))
    groups = list(itertools.islice(shape.groups(options.seed), int(choice.iterations)))
    check = mismatch_check(d, r, unknown_matches=True)
    return SeedPlan(
        shape, groups, Filters(choice.max_distance), check, choice.seconds, facts_of(d, r, choice), unknown=r
    )
