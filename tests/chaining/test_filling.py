"""Where `--keep all` searches again, and what it keeps of that."""

from dataclasses import replace

import numpy as np
import pytest
from lifts import job_of
from sequences import random_text, substituted

import gpulsh
from gpulsh.chaining.blocks import pair_numbers, placed
from gpulsh.chaining.ucsc import filling
from gpulsh.chaining.ucsc.building import Chainer
from gpulsh.extend.boxes import BOX
from gpulsh.output.chains import BLOCK
from gpulsh.runtime.jit import records_of


@pytest.mark.parametrize(
    "gap, expected",
    [
        (10, []),
        (5000, [(5100, 10_100)]),
        (30_000, [(5100, 8100), (32_100, 35_100)]),
    ],
)
def test_a_gap_is_searched_whole_or_near_its_ends_and_a_chain_beyond_its_own(rng, gap, expected):
    corpus = job_of({"t": random_text(rng, 50_000)}, {"q": random_text(rng, 50_000)}).corpus
    starts = np.array([5000, 5100 + gap])
    boxes = filling._boxes_around(corpus, placed(corpus, 0 * starts, starts, starts, 100), 0 * starts)
    spans = [(start - corpus.target.start, end - corpus.target.start) for start, end, *_ in boxes.tolist()]
    assert spans == [(2000, 5000), *expected, (5200 + gap, 8200 + gap)]


def test_a_later_round_finds_what_only_a_smaller_gap_makes_significant(rng):
    def genome(parts):
        return {"x": "".join(part + random_text(rng, size) for part, size in zip(parts, (4000, 40, 40, 4000, 0)))}

    parts = [random_text(rng, size) for size in (500, 40, 17, 40, 500)]
    changed = [*parts[:1], *(substituted(rng, part, 4) if len(part) == 40 else part for part in parts[1:])]
    blocks = gpulsh.chain(genome(parts), genome(changed), min_score=3000, evalue=1e-30).blocks(0)
    assert ((blocks[:, 0] <= 4588) & (blocks[:, 0] + blocks[:, 2] > 4588)).any()


def test_filling_ends_with_the_round_that_finds_nothing(rng, monkeypatch):
    text, rounds = random_text(rng, 2000), []
    search = filling._alignments_in
    monkeypatch.setattr(filling, "_alignments_in", lambda *arguments: rounds.append(1) or search(*arguments))
    assert gpulsh.chain({"t": text}, {"q": text}).aligned[0] == 2000 and len(rounds) == 1


def test_chains_that_would_not_fit_are_refused_before_they_are_filled(rng):
    job = job_of({"t": random_text(rng, 50_000)}, {"q": random_text(rng, 50_000)})
    block = placed(job.corpus, *np.zeros((3, 1), np.int64), 5)
    chains = replace(Chainer.of(job).chains([block]), blocks=np.zeros(5000, BLOCK))
    one_megabyte = replace(job.budget, limit=job.budget.limit - job.budget.working + 10**6)
    with pytest.raises(gpulsh.GpulshError, match="5,000 blocks need --memory"):
        filling._filled(replace(job, budget=one_megabyte), chains)


def test_even_a_tiny_gap_asks_for_a_segment_that_is_unlikely(rng, monkeypatch):
    job = job_of({"t": random_text(rng, 100)}, {"q": random_text(rng, 100)})
    t, q = job.corpus.target.start, job.corpus.query.start
    asked, search = [], filling.search_boxes
    monkeypatch.setattr(filling, "search_boxes", lambda *given: asked.extend(given[1]["least"]) or search(*given))
    filling._alignments_in(job, records_of(BOX, [t], t + 20, q, q + 20, 0))
    assert np.exp(-job.scoring.ungapped.lambda_ * asked[0]) <= 0.01


def test_many_small_chains_are_refused_if_together_they_would_not_fit(rng, monkeypatch):
    monkeypatch.setattr("gpulsh.chaining.ucsc.building._JOB_BLOCKS", 100)
    job = job_of({"t": random_text(rng, 5000)}, {f"q{n}": random_text(rng, 1000) for n in range(200)})
    pairs = np.repeat(pair_numbers(job.corpus, 0, np.arange(200), 0), 100)
    starts = np.tile(10 * np.arange(100), 200)
    one_megabyte = replace(job.budget, limit=job.budget.limit - job.budget.working + 10**6)
    with pytest.raises(gpulsh.GpulshError, match="20,000 blocks need --memory"):
        Chainer.of(replace(job, budget=one_megabyte)).chains([placed(job.corpus, pairs, starts, starts, 5)])
