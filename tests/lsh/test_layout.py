"""Which windows seed, and the packed copy, against plain Python."""

import numpy as np
import pytest
from sequences import load, messy, random_text

from gpulsh.lsh.context import packed_context
from gpulsh.lsh.seedable import seed_layout
from gpulsh.sequence.alphabet import LOWER_CASE


@pytest.mark.parametrize(
    ("window", "sample", "unknown"), [(44, range(11, 33), 0), (81, range(81), 1), (5, range(5), 0)]
)
def test_seedable_windows(rng, window, sample, unknown):
    corpus = load({"a": messy(rng, 3000), "b": messy(rng, 300)}, {"c": messy(rng, 2000)}, strand="plus")
    blocked = np.array([[2500, 2631], [3000, 3001]])
    layout = seed_layout(corpus, window, sample, LOWER_CASE, blocked, unknown)
    bits = np.unpackbits(layout.seedable.view(np.uint8), bitorder="little")
    shut = (corpus.codes & LOWER_CASE > 0) | (corpus.codes == 31)
    shut[2500:2631] = shut[3000] = True
    spans = [slice(p + sample.start, p + sample.stop) for p in range(layout.size)]
    expected = [not shut[span].any() and (corpus.codes[span] == 4).sum() <= unknown for span in spans]
    assert any(expected) and bits[: layout.size].tolist() == expected


@pytest.mark.parametrize("labels", [np.arange(4), np.arange(20) * 7 % 16])
def test_packed_labels(rng, labels):
    codes = rng.integers(len(labels), size=1000).astype(np.uint8)
    context = packed_context(codes | rng.integers(4, size=1000).astype(np.uint8) << 5, labels, 0)
    number = int.from_bytes(context.packed.tobytes(), "little")
    assert [number >> i * context.bits & (1 << context.bits) - 1 for i in range(1000)] == labels[codes].tolist()


@pytest.mark.parametrize("strand, expected", [("plus", [1, 0]), ("minus", [0, 1]), ("both", [1, 1])])
def test_a_blocked_stretch_of_the_query_is_shut_on_each_strand_that_is_searched(rng, strand, expected):
    corpus = load({"t": random_text(rng, 500)}, {"q": random_text(rng, 500)}, strand=strand)
    layout = seed_layout(corpus, 10, range(10), 0, np.array([[100, 200]]) + corpus.query.start)
    bits = np.unpackbits(layout.seedable.view(np.uint8), bitorder="little")
    counts = bits[corpus.query.start : corpus.query.end].sum(), bits[corpus.query.end :].sum()
    assert [count / (91 + 291) for count in counts] == expected
