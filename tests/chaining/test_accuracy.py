"""A small distant genome with every kind of change, against its truth."""

import numpy as np
import pytest
from lifts import lifted, nearly, share_right, with_copies
from sequences import random_text

import gpulsh
from gpulsh.chaining.parameters import TUNED


def descendant(rng, old):
    """Return the text, and the place there of each base that stays. Rates vary, and there are long indels too."""
    new, truth, at = [], {}, 0
    length = 0
    rates = rng.choice([0.15, 0.28, 0.34, 0.42], len(old) // 200 + 1, p=[0.1, 0.3, 0.5, 0.1])
    while at < len(old):
        run = nearly(rng, old[at : at + rng.geometric(1 / 25)], rates[at // 200])
        truth |= {at + k: length + k for k in range(len(run))}
        size = rng.geometric(1 / [3, 15, 400][np.searchsorted([0.85, 0.97], rng.random())])
        inserted = random_text(rng, size * (rng.random() < 0.5))
        new += [run, inserted]
        length += len(run) + len(inserted)
        at += len(run) + size - len(inserted)
    return "".join(new), truth


@pytest.fixture(scope="module")
def genomes():
    rng = np.random.default_rng(0)
    old = random_text(rng, 150_000, "AAACCGGTTT")
    return old, *descendant(rng, old)


def test_most_bases_find_their_own_descendant_and_few_another_base(genomes):
    old, new, truth = genomes
    found = {at: place for (_, at), (_, place) in lifted({"old": old}, {"new": new}).items()}
    right = len(found.items() & truth.items())
    assert right / len(truth) > 0.88 and right / len(found) > 0.882


def test_without_filling_no_gap_is_searched(genomes):
    chains = gpulsh.chain({"old": genomes[0]}, {"new": genomes[1]}, keep="target", no_fill=True)
    assert chains.report["counts"]["gaps_searched"] == 0 < len(chains)


def moved(rng, size, usual, changed, indel_every, repeats=""):
    """Return the share that lifts of a piece that has moved, and has changed by another share than the rest."""
    left, piece, right = random_text(rng, 40_000), random_text(rng, size), random_text(rng, 40_000)
    new_piece = "A".join(nearly(rng, piece[at : at + indel_every], changed) for at in range(0, size, indel_every))
    found = lifted({"old": left + piece + right + repeats}, {"new": nearly(rng, left + right, usual) + new_piece})
    inside = range(40_050, 39_950 + size)
    return share_right(found, inside, lambda at: ("new", at + 40_000 + (at - 40_000) // indel_every))


@pytest.mark.parametrize(
    "size, changed, indel_every, lifts",
    [(1500, 0.21, 50, True), (1500, 0.28, 50, False), (1500, 0.28, 300, True), (6000, 0.28, 50, True)],
    ids=["as alike as usual", "an old copy", "a fast gene", "too long for a repeat"],
)
def test_a_piece_older_than_the_genomes_is_a_copy_only_among_repeats(rng, size, changed, indel_every, lifts):
    repeats = with_copies(rng, random_text(rng, 300), 60, 100, 0.02)
    assert (moved(rng, size, 0.2, changed, indel_every, repeats) > 0.9) == lifts
    assert moved(rng, size, 0.2, changed, indel_every) > 0.9


def between_flanks(rng, old_middle, new_middle, changed, **options):
    """Return the number of the middle's bases that lift, and the counts of the report."""
    left, right = random_text(rng, 30_000), random_text(rng, 30_000)
    new = nearly(rng, left, changed) + new_middle + nearly(rng, right, changed)
    chains = gpulsh.chain({"old": left + old_middle + right}, {"new": new}, keep="target", **options)
    blocks = np.concatenate([chains.blocks(row) for row in range(len(chains))])
    spans = np.stack([blocks[:, 0], blocks[:, 0] + blocks[:, 2]]).clip(30_000, 30_000 + len(old_middle))
    return int(np.diff(spans, axis=0).sum()), chains.report


def test_between_close_genomes_a_weak_match_in_a_gap_is_not_taken(rng):
    word = random_text(rng, 22)
    old, new = (random_text(rng, size) + word + random_text(rng, 700 - size) for size in (300, 400))
    assert between_flanks(rng, old, new, 0.01)[0] < 20


def test_unrelated_sequence_gives_no_inversion(rng):
    parts = [random_text(rng, 300) for _ in range(150)]
    old, new = ("".join(nearly(rng, part, 0.15) + random_text(rng, 600) for part in parts) for _ in range(2))
    assert gpulsh.chain({"old": old}, {"new": new}, keep="target", min_score=0).strand.tolist() == ["+"]


def test_an_insertion_whose_flanks_nearly_meet_is_absent(rng):
    _, report = between_flanks(rng, random_text(rng, 500), "ACGTAC", 0.002)
    assert report["unaligned"]["absent"] == pytest.approx(500, abs=12)


def test_a_whole_contig_lifts_though_it_is_a_repeat(rng):
    element, main = random_text(rng, 1500), random_text(rng, 60_000)
    copies = "".join(random_text(rng, 200) + nearly(rng, element, 0.02) for _ in range(6))
    inside = main[:30_000] + element + main[30_000:]
    found = lifted({"contig": element, "main": inside}, {"main": main, "copies": copies + element})
    assert ("contig", 700) in found and ("main", 30_700) not in found


def test_the_totals_do_not_depend_on_how_the_threads_divide_a_chain(genomes, monkeypatch):
    def totals():
        report = gpulsh.chain({"old": genomes[0]}, {"new": genomes[1]}, keep="target", threads=2).report
        return report["aligned"], report["unaligned"]

    whole = totals()
    monkeypatch.setattr("gpulsh.chaining.coverage._BLOCKS_AT_ONCE", 3)
    assert totals() == whole and whole[1]["absent"] > 10_000


@pytest.mark.parametrize("worthwhile, lifts", [(0.05, True), (100, False)])
def test_a_gene_that_moved_out_from_between_two_that_moved_together_lifts(rng, monkeypatch, worthwhile, lifts):
    monkeypatch.setattr("gpulsh.chaining.place_first.TUNED", TUNED._replace(worth_a_round=worthwhile))
    main, left, gene, right, filler = (random_text(rng, size) for size in (80_000, 3000, 1000, 3000, 1000))
    new = nearly(rng, gene + main[:40_000] + left + filler + right + main[40_000:], 0.2)
    found = lifted({"old": main + left + gene + right}, {"new": new})
    assert (share_right(found, range(83_050, 83_950), lambda at: ("new", at - 83_000)) > 0.9) == lifts
