"""Intervals against sets of positions."""

from collections import Counter

import numpy as np
from sequences import seeded

from gpulsh.runtime import addresses, intervals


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


@seeded
def test_what_many_items_have_in_common_with_intervals_is_found_in_parts(rng):
    starts = np.sort(rng.integers(0, 200_000, 30_000))
    items = intervals.between(starts, starts + rng.integers(1, 30, len(starts)))
    union = intervals.merged(drawn(rng, 40) * 400)
    inside = set(positions(union))
    assert positions(intervals.common(items, union, threads=3)) == [at for at in positions(items) if at in inside]


def test_the_ends_of_two_records_never_meet_as_addresses():
    spans = np.array([[0, addresses.LONGEST_RECORD]] * 2)
    union = intervals.merged(addresses.addressed(np.array([(1 << 27) - 2, (1 << 27) - 1], np.int32), spans), gap=1)
    assert addresses.position_in(union).tolist() == spans.tolist()
    assert addresses.number_in(union[:, 1]).tolist() == [(1 << 27) - 2, (1 << 27) - 1]
