"""The kernels that prepare sequences and turn seeds into segments, against plain Python."""

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from sequences import diverged, random_text, substituted

from gpulsh.mask import depth
from gpulsh.extend import ranking
from gpulsh.extend import segments
from gpulsh.extend.groups import grouped_anchors
from gpulsh.mask.repeats import high_copy_intervals
from gpulsh.scoring.dna import HOXD70
from gpulsh.scoring.dna import score_table
from gpulsh.mask.tandem import flag_tandem_repeats
from gpulsh.backends.interface import CELL
from gpulsh.backends.interface import Check
from gpulsh.backends.interface import cells_in
from gpulsh.runtime.jit import records_of
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.alphabet import LOW_COMPLEXITY
from gpulsh.sequence.alphabet import LOWER_CASE
from gpulsh.lsh.context import packed_context
from gpulsh.sequence.corpus import Corpus
from gpulsh.runtime.draws import Draws
from gpulsh.lsh.seedable import seed_layout
from gpulsh.options.search import InputOptions
from gpulsh.runtime.spool import SeedSet

seeded = pytest.mark.parametrize("rng", [np.random.default_rng(seed) for seed in range(3)], ids=range(3))
SCORES = score_table(HOXD70, -100)


def load(target, query=None, **options):
    corpus = Corpus.load(target, query, InputOptions(**options), 1 << 32)
    corpus.fill_reverse()
    return corpus


def messy(rng, length):
    return random_text(rng, length, "ACGTacgtN", [0.24] * 4 + [0.007] * 4 + [0.012])


def test_codes_spell_both_strands_and_skip_long_runs_of_n(rng):
    target, query = {"a": messy(rng, 900) + "A" + "N" * 5000 + "CGT"}, {"b": messy(rng, 700)}
    corpus = load(target, query)
    assert DNA.decoding[corpus.codes[corpus.reverse_start :][:701]].tobytes().decode()[1:] == reverse_complement(
        query["b"]
    )
    positions = corpus.target.start + np.flatnonzero(corpus.codes[corpus.target.start : corpus.target.end] != 31)
    offsets = corpus.target.locate(positions)[1]
    assert offsets.tolist() == [*range(901), 5901, 5902, 5903]
    assert DNA.decoding[corpus.codes[positions]].tobytes().decode() == "".join(target["a"][i] for i in offsets)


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


@seeded
def test_segments_equal_a_scan_of_the_whole_diagonal(rng):
    text = random_text(rng, 6000)
    copy = "".join(substituted(rng, text[i : i + 100], rng.choice([15, 30, 75, 75])) for i in range(0, 6000, 100))
    corpus, expected = load({"t": text}, {"q": copy}), []
    t, diagonal = corpus.target.start, corpus.query.start - corpus.target.start
    start, score, peak, end = t, 0, 0, t
    for i in range(t, t + 6001):
        score += int(SCORES[corpus.codes[i], corpus.codes[i + diagonal]])
        peak, end = max((peak, end), (score, i + 1), key=lambda best: best[0])
        if score <= 0 or score < peak - 910:
            expected += [(start, start + diagonal, end - start, peak)] * (peak >= 2000)
            start, score, peak = i + 1, 0, 0
    cells, check = cells_in(corpus.target.end), Check(SCORES, 0, 0, 910, 2000)
    everywhere = diagonal * cells + np.arange(t, t + 6000, CELL) // CELL
    assert len(expected) > 5 and segments.assemble(corpus, check, cells, everywhere).tolist() == expected
    for row in expected:
        seed = np.array([diagonal * cells + (row[0] + row[2] // 2) // CELL])
        assert row in segments.assemble(corpus, check, cells, seed).tolist()


def test_tandem_flags_equal_a_running_score_for_each_period(rng):
    units = [random_text(rng, period) for period in (1, 2, 7, 33, 64)]
    text = "".join(random_text(rng, 400) + diverged(rng, unit * (200 // len(unit)), 0.04) for unit in units)
    corpus = load({"t": text}, strand="plus")
    flag_tandem_repeats(corpus.codes, corpus.target, 1, simple=False)
    flagged = corpus.codes[corpus.target.start :][: len(text)] & LOW_COMPLEXITY > 0
    at_limit, evidence = np.zeros((2, len(text)), bool)
    for period in range(1, 65):
        score = start = 0
        for i in range(period, len(text)):
            score = min(max(score + (2 if text[i] == text[i - period] else -3), 0), 26 + period // 2)
            start = start if score else i + 1
            if score == 26 + period // 2:
                at_limit[i] = evidence[max(start - period, 0) : i + 1] = True
    assert flagged[at_limit].all() and evidence[flagged].all() and 900 < flagged.sum() < 1100


def test_a_records_tandem_flags_do_not_depend_on_its_neighbours(rng):
    text = random_text(rng, 40) + "CAG" * 20 + random_text(rng, 30)
    records = [text[shift:][:length] for shift in range(0, 60, 3) for length in (25, 50, 63)]

    def flags(texts):
        corpus = load({f"r{i}": text for i, text in enumerate(texts)}, strand="plus")
        flag_tandem_repeats(corpus.codes, corpus.target, 1, simple=False)
        return (corpus.codes[corpus.target.start : corpus.target.end] & LOW_COMPLEXITY).tolist()

    assert flags(records) == [flag for record in records for flag in flags([record])] and any(flags(records))


def test_high_copy_intervals_cover_a_family_on_both_strands_and_little_else(rng):
    family, rare = random_text(rng, 300), random_text(rng, 300)
    copies = [family, reverse_complement(family)] * 100 + [rare] * 40
    corpus = load({"t": "".join(random_text(rng, 700) + copy for copy in copies)})
    covered = np.zeros(240_000 + 20, bool)
    for start, end in high_copy_intervals(corpus.codes, corpus.sides, 0, 100)[0] - corpus.target.start:
        covered[start:end] = True
    covered = covered[:240_000].reshape(240, 1000)
    assert covered[:200, 700:].mean() > 0.9 and covered[:, 50:650].mean() < 0.002 and not covered[200:, 100:].any()


@seeded
def test_depth_limit(rng):
    corpus = load({"t": random_text(rng, 5000)}, {"q": random_text(rng, 5000)})
    starts = [side.start + rng.integers(4500, size=150) for side in corpus.sides]
    table = records_of(segments.SEGMENT, *starts, rng.integers(64, 400, size=150), 0)
    middles = np.arange(depth.BIN // 2 - 1, corpus.query.end, depth.BIN)
    covers = np.array(
        [(start[:, None] <= middles) & (middles < (start + table["length"])[:, None]) for start in starts]
    )
    deep_on_both = (~covers | (covers.sum(axis=(0, 1)) > 5)).all(axis=(0, 2))
    crowded = covers[:, deep_on_both].sum(axis=(0, 1)) > 5
    found = depth.crowded_bins(corpus, lambda: (table[:70], table[70:]), 5)
    assert crowded.any() and found[: len(crowded)].tolist() == crowded.tolist()
    assert depth.sides_within(corpus, found, table).tolist() == (~covers | crowded).all(axis=2).sum(axis=0).tolist()


def test_anchors_lie_in_the_best_stretch_and_near_segments_share_a_group(rng):
    text = random_text(rng, 60_000)
    copy = substituted(rng, text[:150], 100) + text[150:181] + substituted(rng, text[181:], 40_000)
    corpus = load({"t": text}, {"q": copy})
    t, q = corpus.target.start, corpus.query.start
    table = np.array(
        [(t + a, q + b, 300, 1) for a, b in ((0, 0), (9000, 9100), (50_000, 50_000), (500, 9000))], segments.SEGMENT
    )
    anchors = grouped_anchors(corpus, SCORES, table)
    assert abs(anchors["target"][0] - (t + 165)) <= 3 and anchors["group"].tolist() == [0, 0, 2, 3]


@seeded
def test_primary_flags(rng):
    starts, sizes = rng.integers(3000, size=(2, 200)), rng.integers(1, 900, size=(2, 200))
    ends, scores = starts + sizes, rng.permutation(200) + 1
    taken, primary = np.zeros(4000, bool), np.zeros(200, bool)
    for i in np.argsort(-scores):
        primary[i] = taken[starts[1, i] : ends[1, i]].mean() < 0.5
        taken[starts[1, i] : ends[1, i]] |= primary[i]
    shared = np.minimum(ends[1][:, None], ends[1]) - np.maximum(starts[1][:, None], starts[1])
    rivals = (((2 * shared >= sizes[1][:, None]) & ~np.eye(200, dtype=bool)) * scores).max(axis=1)
    found = ranking.rank(starts[1], ends[1], scores)
    assert found[0].tolist() == primary.tolist()
    assert found[1].tolist() == (np.clip(300 * (scores - rivals) // scores, 0, 60) * primary).tolist()


@pytest.mark.parametrize("budget", [1, 1 << 30])
def test_seed_set_gives_each_value_once_in_order(rng, budget, tmp_path):
    parts, seeds = [rng.integers(50_000, size=size) for size in rng.integers(3000, size=40)], SeedSet(budget, None)
    for part in parts:
        seeds.add(part.copy())
    chunks = list(seeds.chunks(1000, unit=7))
    assert np.concatenate(chunks).tolist() == sorted(set(np.concatenate(parts).tolist()))
    assert len(chunks) > 5 and all(a[-1] // 7 < b[0] // 7 for a, b in zip(chunks, chunks[1:]))  # noqa: RUF007
    assert bool(seeds.spilled) == (budget == 1)


def test_draws_are_splitmix64():
    draws = Draws(0)
    draws._counter = 1
    assert draws.bits(2).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]
