"""Intervals against sets of positions."""

from collections import Counter

from sequences import seeded

from gpulsh.runtime import intervals


def drawn(rng, count):
    starts = rng.integers(0, 500, count)
    return intervals.between(starts, starts + rng.integers(1, 30, count))


def positions(spans):
    return [at for start, end in spans.tolist() for at in range(start, end)]


@seeded
def test_unions_complements_and_overlaps(rng):
    items, others = drawn(rng, 30), drawn(rng, 20)
    union = intervals.merged(others)
    assert positions(union) == sorted(set(positions(others)))
    assert positions(intervals.outside(union, 100, 400)) == sorted(set(range(100, 400)) - set(positions(others)))
    assert positions(intervals.doubly_covered(items)) == sorted(
        k for k, n in Counter(positions(items)).items() if n > 1
    )
    expected = [len(set(range(*item)) & set(positions(others))) for item in items.tolist()]
    assert intervals.covered(items, union).tolist() == expected
