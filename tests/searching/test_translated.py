import pytest
from Bio.Data.CodonTable import unambiguous_dna_by_id
from Bio.Seq import reverse_complement, translate
from emulator.install import emulated
from sequences import proteomes, random_text, write


def genes(rng, tmp_path, code=1):
    """Six genes, one in each frame of one record, which a long run of N divides."""
    proteins, table, text = proteomes(1, 6, 120)[0], unambiguous_dna_by_id[code].forward_table, ""
    for i, protein in enumerate(proteins.values()):
        gene = "".join(rng.choice([codon for codon in table if table[codon] == letter]) for letter in protein)
        text += "N" * 2000 * (i == 2) + random_text(rng, 100 + (i - len(text) - 2000 * (i == 2)) % 3)
        text += gene if i < 3 else reverse_complement(gene)
    return proteins, text, (write(tmp_path / "p.faa", proteins), write(tmp_path / "d.fa", {"dna": text}))


@pytest.mark.parametrize("code", [1, 2])
@pytest.mark.parametrize("dna_is_query", [True, False])
def test_the_reported_dna_translates_to_the_reported_protein(cli, rng, tmp_path, dna_is_query, code):
    proteins, text, files = genes(rng, tmp_path, code)
    frames = set()
    for line in cli(
        "search", *files[:: 1 if dna_is_query else -1], "--genetic-code", code, "--evalue", 1e-20
    ).splitlines():
        f = line.split()
        sides = [(f[0], int(f[6]), int(f[7])), (f[1], int(f[8]), int(f[9]))]
        (_, start, end), (name, first, last) = sides[:: 1 if dna_is_query else -1]
        dna = text[start - 1 : end] if start < end else reverse_complement(text[end - 1 : start])
        assert translate(dna, code) == proteins[name][first - 1 : last] == proteins[name]
        frames.add((start < end, start % 3))
    assert len(frames) == 6


def test_best_keeps_each_gene_and_a_batch_and_a_device_agree(cli, rng, tmp_path, needs):
    needs("g++")
    files = genes(rng, tmp_path)[2]
    expected = cli("search", *files, "--best", "--device", "cpu")
    assert len(expected.splitlines()) == 6
    cli("batch", "plan", *files, "--best", "--dir", "work", "--jobs", 2)
    cli("batch", "run", "work")
    assert cli("batch", "merge", "work") == expected
    with emulated():
        assert cli("search", *files, "--best", "--device", "gpu") == expected
