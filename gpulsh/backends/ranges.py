"""Key ranges: runs of partitions whose windows fit in memory together."""

from collections.abc import Iterator

from gpulsh.runtime.jit import Array


def split_partitions(sizes: Array, wanted: range, capacity: int) -> Iterator[range]:
    """Cut `wanted` into ranges of at most `capacity` windows. A larger partition is a range of its own."""
    first, held = wanted.start, 0
    for partition in wanted:
        if held and held + sizes[partition] > capacity:
            yield range(first, partition)
            first, held = partition, 0
        held += sizes[partition]
    yield range(first, wanted.stop)
