"""The descent into one box at a time: what is searched, what is crossed, and what is given up."""

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from lifts import job_of, nearly
from sequences import diverged, random_text

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.places.boxes import BOTH, BOX, COUNTS, END, START, Box, Output
from gpulsh.chaining.places.descent import align_boxes
from gpulsh.chaining.places.rules import new_workspace, rules_for
from gpulsh.extend.blocks import ALIGNED
from gpulsh.extend.words import LONGEST_SIDE, Index, find_segments, index_target, pattern_masks, spaced_words
from gpulsh.runtime.intervals import NOWHERE
from gpulsh.runtime.jit import kernel, records_of
from gpulsh.sequence.alphabet import LOW_COMPLEXITY

_TRANSITIONS = str.maketrans("ACGT", "GTAC")


def aligned_in(target, query, divergence, pinned=BOTH, is_masked=False, flags=0, **changed_rules):
    """Align one box. Return the target's bases that are aligned on the same strand, and the counts."""
    job = job_of({"t": "A" + target + "A"}, {"q": "A" + query + "A"})
    t, q = job.corpus.target.start + 1, job.corpus.query.start + 1
    job.corpus.codes[t : t + len(target)] |= flags
    repeats = np.array([[t, t + len(target)]]) if is_masked else NOWHERE
    box = records_of(BOX, [t], t + len(target), q, q + len(query), pinned, 0, 0, 0)
    output = Output(np.empty(10_000, ALIGNED), 10_000, np.zeros(1, COUNTS))
    rules = rules_for(job, divergence, repeats, 8)._replace(**changed_rules)
    count = align_boxes(rules, new_workspace(job), box, 1, output)
    is_aligned = np.zeros(len(target), bool)
    for start, _, length, region in output.blocks[:count].tolist():
        is_aligned[start - t :][:length] = region == 0
    return is_aligned, output.counts[0]


def around(rng, middle, before, after):
    return random_text(rng, before) + middle + random_text(rng, after)


@pytest.mark.parametrize("divergence, crosses", [(0.3, True), (0.01, False)])
def test_only_distant_genomes_are_aligned_through_a_middle_that_matches_nothing(rng, divergence, crosses):
    assert (aligned_in(random_text(rng, 140), random_text(rng, 140), divergence)[0].mean() > 0.7) == crosses


def test_but_not_if_its_two_lengths_differ_much(rng):
    shares = [aligned_in(random_text(rng, 30), random_text(rng, 140), 0.3)[0].mean() for _ in range(9)]
    assert np.mean(shares) < 0.7


def test_close_genomes_are_aligned_through_a_few_mismatches_beside_a_gap():
    assert aligned_in("AAAAA", "CCCCCC", 0.01)[0].all()


def test_an_end_is_extended_across_a_small_gap(rng):
    left, right = random_text(rng, 30), random_text(rng, 70)
    assert aligned_in(left + right, left + random_text(rng, 40) + right, 0.01, START)[0].all()


def test_an_end_is_searched_far_beyond_what_the_band_reaches(rng):
    middle = random_text(rng, 200)
    assert aligned_in(around(rng, middle, 5000, 50), around(rng, middle, 9000, 50), 0.01, START)[0][5100]


@pytest.mark.parametrize("sides, searched", [((80, 80), 0), ((90, 90), 1), ((10, 900), 0), ((20, 900), 1)])
def test_a_small_or_thin_box_is_left_to_the_band(rng, sides, searched):
    assert aligned_in(*(random_text(rng, side) for side in sides), 0.3)[1]["gaps_searched"] == searched


def test_unrelated_boxes_of_distant_genomes_give_few_series_and_no_inversion(rng):
    counts = [aligned_in(random_text(rng, 600), random_text(rng, 1100), 0.3)[1] for _ in range(30)]
    assert sum(each["alignments_in_gaps"] for each in counts) <= 4 and not any(each["inversions"] for each in counts)


@pytest.mark.parametrize(
    "old, new, lifts",
    [((1500, 1500), (1600, 1600), True), ((9000, 9000), (9100, 9100), False), ((50, 50), (40_000, 40_000), False)],
)
def test_a_copy_of_a_repeat_counts_only_near_a_flank(rng, old, new, lifts):
    element = random_text(rng, 120)
    is_aligned, _ = aligned_in(around(rng, element, *old), around(rng, element, *new), 0.3, is_masked=True)
    assert is_aligned[old[0] + 60] == lifts


@pytest.mark.parametrize("pinned", [START, END])
def test_an_end_is_searched_only_so_far(rng, pinned):
    middle = random_text(rng, 2000)
    assert not aligned_in(*(around(rng, middle, 40_000, 40_000) for _ in range(2)), 0.01, pinned)[0][41_000]


@pytest.mark.parametrize("pinned", [START, END])
def test_without_searches_an_end_goes_on_beyond_the_reach_of_one_band(rng, pinned):
    text = random_text(rng, 5000)
    assert aligned_in(text, nearly(rng, text, 0.05), 0.05, pinned, searches=0)[0].mean() > 0.99


def test_a_box_with_few_mismatches_is_taken_without_a_search_unless_it_has_n(rng):
    text = random_text(rng, 1000)
    assert aligned_in(text, nearly(rng, text, 0.01), 0.01)[1]["gaps_searched"] == 0
    assert aligned_in(text, text[:500] + "N" + text[501:], 0.01)[1]["gaps_searched"] == 1


def test_a_box_that_is_too_large_is_given_up_and_counted(rng):
    counts = aligned_in(random_text(rng, 100), random_text(rng, LONGEST_SIDE + 1), 0.3)[1]
    assert (counts["gaps_searched"], counts["gaps_given_up"]) == (0, 1)


def test_a_small_box_is_searched_with_light_words(rng):
    middle = random_text(rng, 200)
    changed = "".join(base.translate(_TRANSITIONS) if n % 8 in (2, 6, 7) else base for n, base in enumerate(middle))
    is_aligned, counts = aligned_in(around(rng, middle, 300, 300), around(rng, changed, 900, 900), 0.3)
    assert is_aligned[400] and counts["alignments_in_gaps"]


def test_a_thin_box_still_has_words(rng):
    text = random_text(rng, 60)
    assert aligned_in(text, around(rng, text, 3000, 3000), 0.3)[1]["alignments_in_gaps"]


def test_between_close_genomes_long_words_find_what_has_low_complexity(rng):
    middle = random_text(rng, 200)
    assert aligned_in(around(rng, middle, 500, 500), around(rng, middle, 900, 900), 0.01, flags=LOW_COMPLEXITY)[0][600]


@pytest.mark.parametrize("spacing, repeat_wins", [(100, True), (400, False)])
def test_a_repeat_is_as_good_as_unique_sequence_only_in_a_small_box(rng, spacing, repeat_wins):
    repeat, unique = random_text(rng, 200).lower(), random_text(rng, 90)
    old = around(rng, repeat, spacing, spacing) + around(rng, unique, 0, spacing)
    new = around(rng, unique, spacing, spacing) + around(rng, repeat, 0, spacing)
    is_aligned, _ = aligned_in(old, new, 0.3, weak_middle=0)
    assert (is_aligned[spacing + 100], is_aligned[2 * spacing + 245]) == (repeat_wins, not repeat_wins)


def found_in(rng, word, copy, name):
    """Count how often one of the `COUNTS` is raised in ten boxes that have only this word and its copy in common."""
    boxes = ((around(rng, word, 300, 300), around(rng, copy, 600, 500)) for _ in range(10))
    return sum(aligned_in(*box, 0.3)[1][name] > 0 for box in boxes)


@pytest.mark.parametrize("length, is_found", [(15, False), (45, True)])
def test_a_match_must_pay_for_its_links(rng, length, is_found):
    word = random_text(rng, length)
    assert (found_in(rng, word, word, "alignments_in_gaps") > 5) == is_found


@pytest.mark.parametrize("length, is_found", [(46, False), (100, True)])
def test_an_inversion_must_pay_more(rng, length, is_found):
    word = random_text(rng, length)
    assert (found_in(rng, word, reverse_complement(word), "inversions") > 5) == is_found


@pytest.mark.parametrize("length, inversions", [(10, 1), (150, 0)])
def test_no_inversion_is_sought_beside_a_trusted_match(rng, length, inversions):
    match, turned = random_text(rng, length), random_text(rng, 600)
    old = around(rng, turned[:300] + match + turned[300:], 300, 300)
    new = around(rng, reverse_complement(turned[300:]) + match + reverse_complement(turned[:300]), 500, 500)
    assert aligned_in(old, new, 0.3)[1]["inversions"] == inversions


def test_a_box_is_not_crossed_by_the_path_of_the_one_before(rng):
    text = random_text(rng, 900)
    job = job_of({"t": text + "A" * 900}, {"q": diverged(rng, text, 0.1)[:450] + text[451:] + "C" * 899})
    t, q = job.corpus.target.start + np.array([0, 900]), job.corpus.query.start + np.array([0, 899])
    boxes = records_of(BOX, t, t + 900, q, q + 899, BOTH, 0, [0, 1], 0)
    output = Output(np.empty(100, ALIGNED), 100, np.zeros(1, COUNTS))
    count = align_boxes(rules_for(job, 0.01, NOWHERE, 8)._replace(searches=0), new_workspace(job), boxes, 2, output)
    assert set(output.blocks["owner"][:count]) == {0}


@kernel
def segments_of(codes, index, masks, t, q, length, segments):
    box = Box(t, t + length, q, q + length, BOTH)
    words = spaced_words(masks, 8, box, 0)
    index_target(codes, index, words, box)
    return find_segments(codes, index, words, box, 500, 1500, segments, length)


def test_the_segments_of_a_diagonal_overlap_by_half_a_word_at_most(rng):
    text = random_text(rng, 3000)
    job = job_of({"t": text}, {"q": nearly(rng, text, 0.1)})
    index, corpus = Index.new(job.scheme), job.corpus
    found = np.empty(3000, SEGMENT)
    count = segments_of(corpus.codes, index, pattern_masks(), corpus.target.start, corpus.query.start, 3000, found)
    segments = np.sort(found[:count], order="target")
    segments = segments[segments["query"] - segments["target"] == corpus.query.start - corpus.target.start]
    assert (np.diff(segments["target"]) >= segments["length"][:-1] - 6).all() and np.median(segments["length"]) > 100


def test_a_box_is_not_crossed_by_what_the_box_before_left_in_the_band(rng):
    left, right = random_text(rng, 400), random_text(rng, 400)
    target = left + right + left[:100] + random_text(rng, 700, "AC")
    job = job_of({"t": target}, {"q": left + "A" + right + left[:100] + random_text(rng, 701, "GT")})
    t, q = job.corpus.target.start + np.array([0, 800]), job.corpus.query.start + np.array([0, 801])
    boxes = records_of(BOX, t, t + 800, q, q + 801, BOTH, 0, [0, 1], 0)
    output = Output(np.empty(1000, ALIGNED), 1000, np.zeros(1, COUNTS))
    rules = rules_for(job, 0.01, NOWHERE, 8)._replace(searches=0)
    blocks = output.blocks[: align_boxes(rules, new_workspace(job), boxes, 2, output)]
    assert np.bincount(blocks["owner"], blocks["length"], 2).tolist() == [800, 100]
