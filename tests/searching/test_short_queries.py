import pytest
from Bio.Seq import reverse_complement
from sequences import BASES, RESIDUES, proteomes, random_text, substituted

import gpulsh


@pytest.mark.parametrize(
    ("letters", "length"), [*((BASES, n) for n in (18, 25, 50, 99)), *((RESIDUES, n) for n in (8, 15, 40))]
)
def test_planted_queries_are_found_as_promised(rng, letters, length):
    target = {"t": random_text(rng, 100_000)} if letters == BASES else proteomes(1, 200)[0]
    options = {"evalue": 100, "mask": "none"}
    probe = gpulsh.search(target, {"q": next(iter(target.values()))[:length]}, **options)
    (promise,) = probe.report["short_queries"]
    places, queries = {}, {}
    for i, name in enumerate(rng.choice(list(target), 400)):
        start = rng.integers(len(target[name]) - length + 1) if i % 10 else 0
        text = substituted(
            rng, target[name][start : start + length], int(length * (1.0001 - promise["identity"])), letters
        )
        places[f"q{i}"] = (name, start)
        queries[f"q{i}"] = reverse_complement(text) if letters == BASES and i % 2 else text
    hits = gpulsh.search(target, queries, **options)
    rows = zip(hits.query, hits.target, hits.target_start)
    found = {q for q, t, start in rows if t == places[q][0] and 0 <= start - places[q][1] < length}
    assert 400 - len(found) <= 400 * promise["miss_rate"] + 4


def test_a_short_query_keeps_its_evalue_among_others(rng):
    target = {"t": random_text(rng, 100_000)}
    query = {"short": target["t"][700:722]}
    others = {"long": target["t"][5000:25_000], "tiny": "ACGT"} | {f"q{i}": random_text(rng, 30) for i in range(200)}
    alone, mixed = gpulsh.search(target, query), gpulsh.search(target, query | others)
    assert mixed.evalue[mixed.query == "short"] == pytest.approx(alone.evalue, rel=0.2) and len(alone) == 1
    assert "long" in mixed.query


def test_a_peptide_with_the_letters_of_dna_is_a_peptide(rng):
    peptide, target = random_text(rng, 40, "ACDGHKMNRSTVWY"), proteomes(1)[0]
    target["host"] = target["t0"][:80] + peptide + target["t1"][:80]
    hits = gpulsh.search(target, {"peptide": peptide})
    assert (hits.target[0], hits.matches[0]) == ("host", 40)


def test_chance_hits_between_proteins_are_no_more_than_the_evalue_says():
    target, query = ({name: text[:300] for name, text in proteomes(seed, 400, 300)[0].items()} for seed in (1, 2))
    assert 0.1 < len(gpulsh.search(target, query, evalue=0.2, preset="sensitive")) / (400 * 0.2) < 1
