"""The rules of `families`, each on an input where it decides."""

from pathlib import Path

import numpy as np
import pytest
from Bio.Seq import translate
from lifts import nearly, with_copies
from sequences import random_text, read, write

import gpulsh
from gpulsh.extend.hits import ALIGNMENT, Hits
from gpulsh.family import consensus as consensus_module
from gpulsh.family import discovery, run, sparing
from gpulsh.family.consensus import _flank, agreed_ranges, grown
from gpulsh.family.copies import Draft
from gpulsh.family.genome import Genome
from gpulsh.family.library import read_library
from gpulsh.family.ploidy import usual_copies
from gpulsh.family.satellites import period_of
from gpulsh.family.searches import Searcher
from gpulsh.options.families import FamilyOptions
from gpulsh.options.machine import Machine
from gpulsh.runtime.intervals import NOWHERE, total_length
from gpulsh.runtime.jit import records_of
from gpulsh.runtime.report import Report


def codes_of(text):
    return np.array(list(map("AGCT".index, text)), np.uint8)


def genome_of(records):
    return Genome.load([records], "refuse", Machine(threads=1))


def test_a_satellite_has_a_period_and_an_element_with_repeats_has_none(rng):
    unit, end, word = random_text(rng, 171), random_text(rng, 300), random_text(rng, 10)
    assert period_of(codes_of("".join(nearly(rng, unit, 0.08) for _ in range(4)))) == 171
    too_short = "ACG" * 2
    between_two_ends = end + random_text(rng, 600) + end
    with_an_array_inside = random_text(rng, 600) + unit * 3 + random_text(rng, 1000)
    with_a_few_words = "".join(word[:8] + "ACGT"[n % 4] + random_text(rng, 10) + "ACGT"[n % 4] for n in range(9))
    with_sparse_words = "".join(word + random_text(rng, 190) for _ in range(20))
    for text in (too_short, between_two_ends, with_an_array_inside, with_a_few_words, with_sparse_words):
        assert period_of(codes_of(text)) is None


@pytest.mark.parametrize(
    "size, copies, unique, expected",
    [(20_000, 4, 10_000, 4), (10_000, 4, 0, 1), (1000, 70, 0, 1), (30_000, 2, 80_000, 1)],
)
def test_haplotypes_are_what_most_of_a_large_input_has(rng, size, copies, unique, expected):
    text = random_text(rng, size)
    records = {f"h{n}": text for n in range(copies)} | {"own": random_text(rng, unique)}
    assert usual_copies(genome_of(records), 0, 1) == expected


def test_no_copy_number_counts_that_only_a_minority_has(rng):
    texts = [random_text(rng, size) for size in (15_000, 7000, 5000)]
    records = {f"r{n}.{k}": text for n, text in enumerate(texts) for k in range(n + 2)}
    assert usual_copies(genome_of(records), 0, 1) == 1


def open_frame(rng, codons):
    return random_text(rng, 3 * codons, "ACG")  # no stop on this strand, which has no T


def is_masked(consensus, copies=3, divergence=0.1, neighbours=None):
    """The family's copies lie 10 kb apart, with those of an abundant one so many bases from their ends."""
    spans = np.arange(1, copies + 1)[:, None] * 10_000 + [0, len(consensus)]
    others = np.arange(12)[:, None] * 200 + [0, 100]
    if neighbours is not None:
        others = np.concatenate([others, spans[:, :1] - neighbours + [-300, 0], spans[:, 1:] + neighbours + [0, 300]])
    codes = np.random.default_rng(0).integers(0, 4, spans.max() + 1000).astype(np.uint8)
    columns = {
        "consensus": np.array([consensus, "TAAC" * 25], object),
        "length": np.array([len(consensus), 100]),
        "copies": np.array([copies, len(others)]),
        "divergence": np.array([divergence, 0.1]),
    }
    families = np.repeat([0, 1], [copies, len(others)])
    return sparing.looks_like_repeat(columns, np.concatenate([spans, others]), families, codes, 1)[0]


def test_a_rare_family_is_masked_unless_it_looks_like_a_gene(rng):
    stops = "TAACTAGTTA" * 3
    closed = "".join(random_text(rng, 90) + stops for _ in range(12))
    assert not is_masked(open_frame(rng, 150) + stops * 9) and is_masked(open_frame(rng, 150), copies=12)
    assert not is_masked(open_frame(rng, 60)) and is_masked(open_frame(rng, 60) + stops * 9)
    assert not is_masked(closed, divergence=0.02) and is_masked(closed) and is_masked(closed[:600], divergence=0.02)


def test_a_long_family_between_an_abundant_ones_copies_is_the_inside_of_an_element(rng):
    inside = open_frame(rng, 1200)
    assert is_masked(inside, neighbours=40) and not is_masked(inside, neighbours=400)
    assert not is_masked(inside[:1500], neighbours=40)


def test_only_old_copies_that_code_beyond_chance_spare_an_abundant_family(rng):
    def are_genes(text, age):
        return sparing._are_old_genes(np.array([age]), np.array([[0, len(text)]]), np.array([0]), codes_of(text))[0]

    triplets = [random_text(rng, 3) for _ in range(450)]
    gene = "".join(each for each in triplets if each not in ("TAA", "TAG", "TGA"))
    assert are_genes(gene, 0.2) and not are_genes(gene, 0.05) and not are_genes(gene[:240], 0.2)


def test_a_host_protein_must_cover_a_fair_part_of_a_consensus(rng):
    gene = open_frame(rng, 100)
    protein = translate(gene)
    consensuses = np.array([gene + random_text(rng, 200), gene + random_text(rng, 3000)], object)
    assert sparing.matches_host(consensuses, {"p": protein}, Machine(threads=1)).tolist() == [True, False]


def hits_over(spans):
    starts, ends = np.array(spans).T
    lengths = ends - starts
    return Hits(records_of(ALIGNMENT, starts, ends, 0, lengths, 1, np.arange(len(spans)), 1), lengths << 2)


def test_an_element_ends_where_most_copies_end_together():
    truncated = [(start, 2000) for start in range(0, 1800, 100)] + [(0, 2000)]
    assert list(agreed_ranges(hits_over(truncated), 2000, 3)) == [(0, 2000)]
    with_lone_ends = [(0, 2000)] * 4 + [(0, 300)] * 30
    assert list(agreed_ranges(hits_over(with_lone_ends), 2000, 3)) == [(0, 300), (300, 2000)]
    with_half_as_fragments = [(0, 2000)] * 10 + [(0, 1000)] * 12
    assert list(agreed_ranges(hits_over(with_half_as_fragments), 2000, 3)) == [(0, 2000)]


def test_a_draft_has_copies_from_both_ends_and_the_long_ones():
    spans = [(5, 400)] * 3 + [(600, 995)] * 3 + [(100, 900)] * 60 + [(400, 600)] * 100
    places = run._draft_of(np.zeros(1000, np.uint8), hits_over(spans), 0, 1000).t
    assert len(places) == 6 + 30 and (places.min(), places.max()) == (202, 797)


def test_a_large_genome_is_taken_in_growing_samples(rng):
    sizes = list(map(total_length, run._samples(genome_of({"x": random_text(rng, 3_000_000)}), 0)))
    assert sizes == [pytest.approx(500_000, rel=0.6), 3_000_000]


def test_a_library_numbers_names_that_repeat_and_refuses_proteins(caplog):
    assert read_library([("a", "ACGT"), ("a#LTR", "ACGT")]).names == ["a", "a_2"] and "1 names repeat" in caplog.text
    with pytest.raises(gpulsh.GpulshError, match="is protein"):
        read_library({"p": "MKVLEEFWQPRHIL"})


def test_of_two_overlapping_copies_the_worse_stays_only_if_it_has_enough_of_its_own(rng):
    text = random_text(rng, 2000)
    library = {"whole": text[:1000], "shifted": text[440:1040], "next": text[900:1400]}
    assert gpulsh.families({"g": text}, library=library).name.tolist() == ["whole", "next"]


def test_a_copy_leaves_a_long_insertion_to_another_family(rng):
    old, young = random_text(rng, 1500), random_text(rng, 150)
    found = gpulsh.families({"g": old[:700] + young + old[700:]}, library={"old": old, "young": young})
    assert found.bases.tolist() == pytest.approx([1500, 150], abs=8)


def test_the_masked_genome_keeps_its_line_width(rng):
    text = random_text(rng, 200)
    Path("g.fa").write_text(f">x\n{text[:70]}\n{text[70:140]}\n{text[140:]}\n")
    for source, width in (("g.fa", 70), ({"x": text}, 60)):
        gpulsh.families(source, library={"x": text}).write_masked("m.fa")
        assert len(Path("m.fa").read_text().split()[1]) == width and read("m.fa")["x"] == text.lower()


def test_memory_is_refused_for_the_searches_to_come(rng):
    genome = Genome.load([write(Path("g.fa"), {"x": random_text(rng, 3_000_000)})], "refuse", Machine())
    run._check_memory(genome, Machine(memory="300M"))
    with pytest.raises(gpulsh.GpulshError, match="needs at least"):
        run._check_memory(genome, Machine(memory="190M"))


def builder_of(text, **options):
    genome = genome_of({"g": text})
    return run._Builder(Searcher(genome, 0, Machine(threads=1), 0, Report()), FamilyOptions(**options), 1), genome


@pytest.mark.parametrize("is_whole", [False, True])
def test_a_rare_family_waits_for_the_whole_genome(rng, is_whole):
    builder, genome = builder_of(with_copies(rng, random_text(rng, 400), 4, 500, 0.03), min_copies=3)
    builder.discover(genome.pieces, NOWHERE, is_whole)
    assert len(builder.library) == is_whole


@pytest.mark.parametrize("is_whole", [False, True])
def test_a_family_with_too_few_copies_is_dropped_only_in_the_whole_genome(rng, is_whole):
    element = random_text(rng, 400)
    builder, genome = builder_of(with_copies(rng, element, 2, 500, 0.03), min_copies=3)
    builder.library = [codes_of(element)]
    builder.improve(genome.pieces, is_whole)
    assert len(builder.library) == (not is_whole)


def test_a_sample_may_be_empty(rng):
    builder, _ = builder_of(random_text(rng, 400))
    assert not len(builder._searcher.copies([codes_of("ACGT" * 30)], NOWHERE).hits.rows)


def test_a_self_comparison_has_all_pairs_of_copies(rng):
    builder, genome = builder_of(with_copies(rng, random_text(rng, 300), 12, 2000, 0.03))
    assert len(builder._searcher.pairs(genome.pieces, is_capped=True)[0].rows) >= 66


def test_a_family_with_too_many_copies_for_a_search_is_found_in_a_sample_of_them(rng, monkeypatch):
    monkeypatch.setattr(run, "_CROWDED_SAMPLE", 12_000)
    builder, genome = builder_of(with_copies(rng, random_text(rng, 300), 400, 1000, 0.01))
    builder.discover(genome.pieces, NOWHERE, is_whole=True)
    assert max(map(len, builder.library)) == pytest.approx(300, abs=20)


@pytest.mark.parametrize("changed, kept", [(0.15, 1), (0.3, 2)])
def test_a_consensus_stands_only_for_one_that_is_close_to_it(rng, changed, kept):
    text = random_text(rng, 1000)
    library = [codes_of(text), codes_of(nearly(rng, text, changed))]
    assert len(builder_of(text)[0]._without_redundant(library)) == kept


def test_a_place_that_gave_no_family_is_not_tried_again(rng, monkeypatch):
    tried = []
    monkeypatch.setattr(discovery, "grown", lambda _, draft: tried.append(draft))
    builder, genome = builder_of(with_copies(rng, random_text(rng, 400), 8, 500, 0.03))
    builder.discover(genome.pieces, NOWHERE, is_whole=True)
    assert 1 <= len(tried) <= 8


def test_a_draft_grows_by_the_flank_that_most_copies_have(rng):
    usual = random_text(rng, 100)
    builder, genome = builder_of(random_text(rng, 100) + "".join(nearly(rng, usual, 0.05) for _ in range(4)))
    flank = _flank(builder._marked, genome.corpus.target.start + np.arange(5) * 100, 100)
    assert np.mean(flank == codes_of(usual)) > 0.9


def test_a_short_draft_grows_to_a_long_element_and_then_stops(rng, monkeypatch):
    element, turns = random_text(rng, 9000), []
    builder, genome = builder_of("".join(random_text(rng, 1000) + nearly(rng, element, 0.02) for _ in range(5)))
    align = consensus_module._aligned
    monkeypatch.setattr(consensus_module, "_aligned", lambda *arguments: turns.append(1) or align(*arguments))
    places = genome.corpus.target.start + 5500 + 10_000 * np.arange(5)
    family = grown(builder._marked, Draft(codes_of(element[4400:4600]), np.full(5, 100), places))
    assert len(family.consensus) == pytest.approx(9000, abs=30) and len(turns) < 10
