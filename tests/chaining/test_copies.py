"""A base lifts to where it is now, and not to what is most like it: copies, haplotypes, arrays and moved pieces."""

import json

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from lifts import inverted, lifted, lifts, nearly, share_right, with_copies
from sequences import HUMAN, MOUSE, diverged, only, random_text, write

import gpulsh
from gpulsh.chaining.anchors.diverged import few_copies
from gpulsh.options.search import SearchOptions

both_keeps = pytest.mark.parametrize("keep", ["target", "one-to-one"])


def share_lifted(found, positions, record="old"):
    return np.mean([(record, at) in found for at in positions])


def test_a_gene_stays_in_its_place_though_a_copy_is_closer(rng):
    old = random_text(rng, 100_000)
    copy = random_text(rng, 3000) + nearly(rng, old[40_000:44_000], 0.002) + random_text(rng, 3000)
    found = lifted({"old": old}, {"chr2": copy, "chr1": nearly(rng, old, 0.02)})
    assert share_right(found, range(40_000, 44_000), lambda at: ("chr1", at)) == 1


@pytest.mark.parametrize("haplotypes", [2, 4])
def test_one_haplotype_has_the_whole_overlap(rng, haplotypes):
    old = random_text(rng, 150_000)
    chains = gpulsh.chain(
        {"old": old}, {f"h{n}": diverged(rng, old, 0.005, 2000) for n in range(haplotypes)}, keep="target"
    )
    assert len(chains) == 1 and chains.aligned[0] > 149_000


def test_the_other_haplotype_goes_on_where_the_chosen_one_ends(rng):
    old = random_text(rng, 200_000)
    found = lifted({"old": old}, {"long": nearly(rng, old[:130_000]), "short": nearly(rng, old[90_000:])})
    assert share_right(found, range(50, 129_950), lambda at: ("long", at)) == 1
    assert share_right(found, range(130_050, 199_950), lambda at: ("short", at - 90_000)) == 1


def test_alternate_contigs_take_nothing_from_the_chromosome(rng):
    old = random_text(rng, 200_000)
    alternates = {f"alt{n}": nearly(rng, old[60_000:140_000], 0.002) for n in range(6)}
    found = lifted({"old": old}, alternates | {"chr": nearly(rng, old, 0.004)})
    assert share_right(found, range(60_000, 140_000), lambda at: ("chr", at)) == 1


def test_both_haplotypes_of_the_target_lift_unless_one_to_one(rng):
    new = random_text(rng, 80_000)
    pair = {"a": nearly(rng, new, 0.004), "b": nearly(rng, new, 0.004)}, {"new": new}
    assert [len(gpulsh.chain(*pair, keep=keep)) for keep in ("target", "one-to-one")] == [2, 1]
    gpulsh.chain(*pair, keep="one-to-one").write_net("x.net")
    with open("x.net") as net:
        assert sum(line.startswith(" fill") for line in net) == 2


def private_elements(rng, size, changed):
    """Each genome has six copies of one element where the other has an empty site, and a flank of 20 kb before each."""
    element, flanks = random_text(rng, size), [random_text(rng, 20_000) for _ in range(13)]
    variants = [nearly(rng, element, 0.01) for _ in range(6)]  # so each has a closest copy, and anchors to it
    old = "".join(flank + (variants[n] if n < 6 else "") for n, flank in enumerate(flanks))
    new = "".join(flank + (variants[n - 6] if 6 <= n < 12 else "") for n, flank in enumerate(flanks))
    return {"old": old}, {"new": nearly(rng, new, changed)}


@both_keeps
@pytest.mark.parametrize("size", [600, 9000])
def test_a_transposon_with_an_empty_site_does_not_lift(rng, keep, size):
    chains = gpulsh.chain(*private_elements(rng, size, 0.005), keep=keep)
    assert len(chains) == 1 and chains.report["unaligned"]["copy"] == pytest.approx(6 * size, abs=30)
    assert chains.report["counts"]["bases_of_stray_copies"] > 5 * size


def with_a_moved_piece(rng, piece, changed=0.01):
    left, middle, right = (random_text(rng, 40_000) for _ in range(3))
    new = nearly(rng, (left + middle + piece + right).upper(), changed)
    return {"old": left + piece + middle + right}, {"new": new}


def test_a_moved_piece_lifts_though_it_holds_repeats(rng):
    element = random_text(rng, 300)
    old, new = with_a_moved_piece(rng, with_copies(rng, element, 4, 500, 0.01))
    old["repeats"] = with_copies(rng, element, 30, 100, 0.01)
    assert share_right(lifted(old, new), range(40_050, 43_150), lambda at: ("new", at + 40_000)) == 1


def test_haplotypes_do_not_count_as_copies_of_a_moved_piece(rng):
    old, new = with_a_moved_piece(rng, random_text(rng, 2000))
    found = lifted(old, {f"h{n}": nearly(rng, new["new"]) for n in range(5)})
    assert share_lifted(found, range(40_050, 41_950)) == 1


@pytest.mark.parametrize("size, share", [(1500, 0), (9000, 1)])
def test_a_short_masked_match_between_distant_genomes_is_taken_for_a_repeat(rng, size, share):
    piece = random_text(rng, size)
    found = lifted(*with_a_moved_piece(rng, piece[: size // 2].lower() + piece[size // 2 :], 0.22))
    assert share_lifted(found, range(40_100, 39_900 + size)) == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("size, apart, share", [(3000, 0.01, 1), (3000, 0.07, 0), (300, 0, 0)])
def test_a_duplicate_lifts_to_its_source_unless_it_is_old_or_short(rng, size, apart, share):
    new = random_text(rng, 100_000)
    old = new[:70_000] + nearly(rng, new[20_000 : 20_000 + size], apart) + new[70_000:]
    found = lifted({"old": old}, {"new": nearly(rng, new)})
    assert share_lifted(found, range(70_050, 69_950 + size)) == share


@pytest.mark.parametrize("changed", [0.01, 0.15, 0.27])
def test_small_inversions_and_moves_lift(rng, changed):
    old = random_text(rng, 120_000)
    new = inverted(old, 30_000, 30_400)
    new = nearly(rng, new[:60_000] + new[60_700:], changed)
    other = random_text(rng, 5000) + nearly(rng, old[60_000:60_700], changed) + random_text(rng, 5000)
    found = lifted({"old": old}, {"new": new, "other": other})
    assert share_right(found, range(30_040, 30_360), lambda at: ("new", 60_399 - at)) > 0.95
    assert share_right(found, range(60_040, 60_660), lambda at: ("other", at - 55_000)) > 0.95


def test_the_units_of_an_array_are_told_apart_by_their_variants(rng):
    unit = random_text(rng, 2000)
    units = [nearly(rng, unit, 0.003) for _ in range(60)]
    kept = [n for n in range(60) if n not in (7, 20, 21, 22, 40, 41, 42, 43, 44, 50)]
    left, right = random_text(rng, 20_000), random_text(rng, 20_000)
    found = lifted({"old": left + "".join(units) + right}, {"new": left + "".join(units[n] for n in kept) + right})
    middles = {20_000 + 2000 * n + 1000: ("new", 20_000 + 2000 * place + 1000) for place, n in enumerate(kept)}
    assert share_right(found, middles, middles.get) >= 0.95


def grown_array(rng, unit, length):
    units = [unit]
    while len(units) * len(unit) < length:
        start = rng.integers(len(units))
        units[start:start] = [nearly(rng, each, 0.006) for each in units[start : start + 20]]
    return "".join(units)


def test_arrays_that_grew_apart_are_given_up_and_their_flanks_lift(rng):
    unit, left, right = random_text(rng, 171), random_text(rng, 50_000), random_text(rng, 50_000)
    old, new = ({name: left + grown_array(rng, unit, 600_000) + right} for name in ("old", "new"))
    chains = gpulsh.chain(old, new, keep="target")
    found, shift = lifts(chains), len(new["new"]) - len(old["old"])
    assert share_right(found, range(49_900), lambda at: ("new", at)) == 1
    assert share_right(found, range(len(old["old"]) - 49_900, len(old["old"])), lambda at: ("new", at + shift)) == 1
    assert len(found) < 200_000 and chains.report["counts"]["gaps_given_up"]


def test_repeats_far_from_both_flanks_are_not_paired(rng):
    element, left, right = random_text(rng, 300).lower(), random_text(rng, 40_000), random_text(rng, 40_000)

    def lifts_at(distance):
        old, new = (
            left + random_text(rng, distance) + element + random_text(rng, distance + extra) + right
            for extra in (0, 900)
        )
        new = new.replace(element, nearly(rng, element.upper(), 0.2).lower())
        return share_lifted(lifted({"old": old}, {"new": new}), range(40_020 + distance, 40_280 + distance))

    assert (lifts_at(1500), lifts_at(15_000)) == (1, 0)


def test_real_repeats_stay_in_place_whether_masked_or_not():
    masked = lifted({"old": only(HUMAN)}, {"new": only(MOUSE)})
    upper = lifted({"old": only(HUMAN).upper()}, {"new": only(MOUSE).upper()})
    assert len(masked.items() & upper.items()) > 0.88 * len(masked.keys() | upper.keys())
    t, q = np.array([(at, place) for (_, at), (_, place) in sorted(upper.items())]).T
    neighbours = np.median(q[: len(q) // 2000 * 2000].reshape(-1, 2000), axis=1).repeat(2000)
    assert len(t) > 50_000 and np.mean(abs(q[: len(neighbours)] - neighbours) > 30_000) < 0.005


def test_no_query_base_is_used_twice_one_to_one(rng):
    old = with_copies(rng, random_text(rng, 400), 100, 600, 0.02)
    new = diverged(rng, old, 0.01, 400)
    contigs = {f"s{start}": new[start : start + 9000] for start in range(0, len(new), 7000)}
    scaffolds = {f"t{start}": old[start : start + 13_000] for start in range(0, len(old), 11_000)}
    found = lifted(scaffolds, {name: reverse_complement(text) for name, text in contigs.items()}, "one-to-one")
    assert len(set(found.values())) == len(found) > 0.95 * len(old)


def test_each_unaligned_base_has_its_reason(rng, cli, tmp_path):
    parts = [random_text(rng, 20_000) for _ in range(6)]
    old_inserts = random_text(rng, 500), "N" * 100, "N" * 3000, random_text(rng, 900).lower(), random_text(rng, 700)
    new_inserts = "", *(random_text(rng, 2000) for _ in range(4))
    old, new = ("".join(a + b for a, b in zip(parts, (*inserts, ""))) for inserts in (old_inserts, new_inserts))
    files = write(tmp_path / "old.fa", {"old": old}), write(tmp_path / "new.fa", {"new": new})
    cli("chain", *files, "--keep", "target", "--unaligned", "rest.bed", "--report", "run.json")
    rows = [line.split() for line in (tmp_path / "rest.bed").read_text().splitlines()]
    assert [row[3] for row in rows] == ["absent", "gap", "gap", "repeat", "unknown"]
    assert [int(row[2]) - int(row[1]) for row in rows] == pytest.approx(list(map(len, old_inserts)), abs=30)
    totals = json.loads((tmp_path / "run.json").read_text())["unaligned"]
    assert totals == {kind: sum(int(row[2]) - int(row[1]) for row in rows if row[3] == kind) for kind in totals}


@pytest.mark.parametrize("is_gain", [False, True])
def test_a_chain_changes_units_where_the_variants_say(rng, is_gain):
    unit, left, right = random_text(rng, 2400), random_text(rng, 30_000), random_text(rng, 30_000)
    units = [nearly(rng, unit, 0.008) for _ in range(7)]
    few, many = left + "".join(units[::2]) + right, left + "".join(units) + right
    old, new = (few, many) if is_gain else (many, few)
    found = lifted({"old": old}, {"new": nearly(rng, new, 0.002)}, "one-to-one")
    for number in range(4):
        start, place = (30_000 + 2400 * number * step for step in ((1, 2) if is_gain else (2, 1)))
        assert (
            share_right(found, range(start + 250, start + 1800), lambda at, shift=place - start: ("new", at + shift))
            == 1
        )


@pytest.mark.parametrize("size", [100, 140, 200])
def test_a_short_inversion_is_a_row_of_its_own_with_a_mapq(rng, size):
    old = new = random_text(rng, 60_000)
    for start in range(5000, 55_000, 5000):
        new = inverted(new, start, start + size)
    gpulsh.chain({"old": old}, {"new": nearly(rng, new, 0.005)}, keep="target").write("x.paf")
    with open("x.paf") as paf:
        assert sum(row[4] == "-" and int(row[11]) > 5 for row in map(str.split, paf)) >= 9


def test_an_unchanged_record_lifts_whole_whatever_it_is(rng):
    crumbs = ("N" * 50).join(random_text(rng, 12) for _ in range(9))
    records = {"satellite": random_text(rng, 171) * 100, "crumbs": crumbs, "a": random_text(rng, 5000)}
    records["twin"] = records["a"]
    found = lifted(records, dict(reversed(records.items())))
    assert len(found) == sum(map(len, records.values())) and all(old == new for old, new in found.items())


def test_crumbs_between_gaps_that_both_genomes_have_lift(rng):
    left, right, crumb = random_text(rng, 40_000), random_text(rng, 40_000), random_text(rng, 9)
    middle = "N" * 2000 + crumb + "N" * 30 + crumb + "N" * 2000
    found = lifted({"old": left + middle + right}, {"new": nearly(rng, left) + middle + right})
    assert share_right(found, [*range(42_000, 42_009), *range(42_039, 42_048)], lambda at: ("new", at)) == 1


def test_a_limit_on_copies_counts_even_if_it_is_the_default_of_search():
    assert (few_copies(SearchOptions()), few_copies(SearchOptions(max_copies=100))) == (10, 100)
