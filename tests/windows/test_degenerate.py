import numpy as np
from Bio.Data.IUPACData import ambiguous_dna_values
from Bio.Seq import reverse_complement
from sequences import RESIDUES, proteomes, random_text, seeded, substituted

import gpulsh


@seeded
def test_degenerate_primers_equal_brute_force(rng):
    text, primers, expected = random_text(rng, 4000), {}, set()
    letters = np.array(list(text))
    for i in range(25):
        start, length = rng.integers(3900), rng.integers(12, 30)
        primer = list(substituted(rng, text[start : start + length], i % 3))
        for place in rng.choice(length, i % 6, replace=False):
            primer[place] = rng.choice(
                [c for c in "RYSWKMBDHVN" if i % 7 == 0 or primer[place] in ambiguous_dna_values[c]]
            )
        primers[f"p{i}"] = reverse_complement("".join(primer)) if i % 2 else "".join(primer)
        for strand, form in (("+", primers[f"p{i}"]), ("-", reverse_complement(primers[f"p{i}"]))):
            wrong = sum(
                ~np.isin(letters[k:][: 4001 - length], list(ambiguous_dna_values[c])) for k, c in enumerate(form)
            )
            expected |= {(f"p{i}", at, strand, wrong[at]) for at in np.flatnonzero(wrong <= 2)}
    found = gpulsh.nearest({"t": text}, primers, mismatches=2, miss_rate=0, top=2000)
    assert set(zip(found.query, found.target_start, found.strand, found.mismatches)) == expected and len(expected) > 15


def test_peptides(rng):
    target = proteomes(1)[0]
    peptides = {name: substituted(rng, text[50:62], 1, RESIDUES) for name, text in target.items()}
    found = gpulsh.nearest(target, peptides, mismatches=1, miss_rate=0)
    assert list(found.query) == list(found.target) == list(target) and set(found.target_start) == {50}
