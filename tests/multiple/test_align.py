"""`align` against planted truths, and its files against Biopython, bx-python and bcftools."""

import gzip
import io
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from Bio import Phylo
from Bio.AlignIO.MafIO import MafIndex
from Bio.Seq import reverse_complement
from bx.align import maf
from lifts import inverted, nearly
from sequences import diverged, random_text, read, write

import gpulsh
from gpulsh.multiple import run


def columns_of(aligned, genomes):
    """Return each column as {genome: (record, base)}, after checking every row against its genome."""
    aligned.write("x.maf")
    columns, seen = [], set()
    with open("x.maf") as file:
        for block in maf.Reader(file):
            own = [{} for _ in range(block.text_size)]
            names = [row.src.partition(".")[0] for row in block.components]
            assert names[0] == next(iter(genomes)) and len(set(names)) == len(names)
            for name, row in zip(names, block.components):
                record = row.src.partition(".")[2]
                text = genomes[name][record] if row.strand == "+" else reverse_complement(genomes[name][record])
                assert row.text.replace("-", "") == text[row.start : row.end] and row.src_size == len(text)
                places = [at for at, letter in enumerate(row.text) if letter != "-"]
                for at, base in zip(places, range(row.start, row.end)):
                    own[at][name] = place = record, base if row.strand == "+" else len(text) - 1 - base
                    assert (name, place) not in seen
                    seen.add((name, place))
            columns += own
    assert sum(names[0] in column for column in columns) == sum(map(len, genomes[names[0]].values()))
    return columns


def strains(rng):
    one, two = random_text(rng, 50_000), random_text(rng, 8000)
    turned = nearly(rng, inverted(one, 10_000, 25_000), 0.01)
    return {
        "ref": {"one": one[:300].lower() + one[300:], "two": two},
        "a": {"x": turned[30_000:] + turned[:30_000], "y": reverse_complement(two)},
        "b": {f"c{at}": diverged(rng, (one + two)[at : at + 7000], 0.02, 300) for at in range(0, 58_000, 7000)},
    }


def test_rearranged_and_fragmented_genomes_are_aligned_base_for_base(rng):
    genomes = strains(rng)
    aligned = gpulsh.align(genomes)
    partners = {column["ref"]: column.get("a") for column in columns_of(aligned, genomes) if "ref" in column}
    assert all(partners["one", at] == ("x", 54_999 - at) for at in range(10_050, 24_950))
    assert all(partners["two", at] == ("y", 7999 - at) for at in range(8000))
    assert aligned.aligned.min() > 0.98 and list(aligned.name) == list(genomes)


@pytest.mark.parametrize("changed, size", [(0.002, 700), (0.002, 30_000), (0.08, 3000)])
def test_what_the_reference_lacks_is_aligned_too(rng, changed, size):
    left, shared, right = random_text(rng, 20_000), random_text(rng, size), random_text(rng, 20_000)
    genomes = {"ref": {"c": left + right}} | {name: {"c": nearly(rng, left + shared + right, changed)} for name in "ab"}
    columns = columns_of(gpulsh.align(genomes), genomes)
    assert sum("ref" not in it and it.get("a") == it.get("b") for it in columns) > 0.97 * size


def test_unrelated_insertions_at_one_place_stay_apart(rng):
    left, right = random_text(rng, 20_000), random_text(rng, 20_000)
    genomes = {"ref": {"c": left + right}}
    genomes |= {name: {"c": nearly(rng, left, 0.1) + random_text(rng, 400) + nearly(rng, right, 0.1)} for name in "ab"}
    assert sum("ref" not in it and len(it) == 2 for it in columns_of(gpulsh.align(genomes), genomes)) < 30


def test_the_output_does_not_depend_on_threads_or_memory(rng, monkeypatch):
    genomes = strains(rng)
    gpulsh.align(genomes, threads=1).write("one.maf")
    monkeypatch.setattr(run, "_HELD_SHARE", 1 << 60)
    gpulsh.align(genomes, threads=3).write("three.maf")
    assert Path("one.maf").read_text() == Path("three.maf").read_text()


def test_the_core_has_the_planted_snps_but_no_repeat(rng, cli, needs, tmp_path):
    repeats = random_text(rng, 500) * 4
    text = repeats.join(random_text(rng, size) for size in (20_000, 20_000, 6000))

    def changed(places, letters="AC"):
        return "".join(letters[it == letters[0]] if at in places else it for at, it in enumerate(text))

    text = text[:5000] + "T" + text[5001:]
    texts = {"ref": text, "a": changed({5000, 21_000, 47_000}), "b": changed({5000}, "GC")[:45_000], "c": text}
    files = [write(tmp_path / f"{name}.fa", {"chr": letters}) for name, letters in texts.items()]
    assert cli("align", *files, "--core", "core.fa", "--vcf", "core.vcf", "--fasta", "all.fa") == ""
    core, whole = read(Path("core.fa")), read(Path("all.fa"))
    assert list(core) == list(texts) and len(core["a"]) == pytest.approx(41_000, abs=300)
    assert whole == texts | {"b": texts["b"] + "-" * 5000}
    needs("bcftools")

    def calls():
        query = ["bcftools", "query", "-f", "%POS %REF %ALT[ %GT]\n", "core.vcf"]
        return subprocess.check_output(query, text=True).splitlines()

    assert calls() == ["5001 T A,G 0 1 2 0"]
    cli("align", *files, "--vcf", "core.vcf", "--core-fraction", "0.75")
    assert calls()[1].startswith("47001") and calls()[1].endswith(" 0 1 . 0")


def test_a_genome_that_shrinks_the_core_is_named_and_none_is_dropped(rng, attempt, tmp_path):
    text = random_text(rng, 30_000)
    texts = {"ref": text, "good": nearly(rng, text), "same": text, "half": text[:15_000]}
    files = [write(tmp_path / f"{name}.fa", {"chr": letters}) for name, letters in texts.items()]
    assert "shrink the core much: half (" in attempt("align", *files, "-o", "x.maf").err
    outcome = attempt("align", *files, write(tmp_path / "alien.fa", {"chr": random_text(rng, 9000)}), "--fasta", "x.fa")
    assert "alien: nothing aligns" in outcome.err and set(read(Path("x.fa"))["alien"]) == {"-"}


def test_split_files_can_be_indexed(rng):
    genomes = strains(rng)
    aligned = gpulsh.align(genomes)
    aligned.write_split("parts")
    aligned.plot("where.svg")
    assert sorted(path.name for path in Path("parts").iterdir()) == ["one.maf", "two.maf"]
    index = MafIndex("two.index", "parts/two.maf", "ref.two")
    rows = {row.id: str(row.seq).replace("-", "") for row in index.get_spliced([100], [200])}
    index.close()
    assert rows["ref.two"] == rows["a.y"] == genomes["ref"]["two"][100:200]


def test_the_tree_is_the_true_one_and_a_guide_may_be_given(rng):
    root = random_text(rng, 20_000)
    sides = [diverged(rng, root, 0.08, 100) for _ in range(2)]
    genomes = {name: {"c": diverged(rng, sides[number % 2], 0.03, 200)} for number, name in enumerate("abcd")}
    aligned = gpulsh.align(genomes)
    tree = Phylo.read(io.StringIO(aligned.tree.newick), "newick")
    assert (tree.distance("a", "c"), tree.distance("a", "b")) == pytest.approx((0.06, 0.23), abs=0.02)
    Path("guide.nwk").write_text("((a,b,other),(c,d));")
    assert columns_of(gpulsh.align(genomes, guide_tree="guide.nwk"), genomes) != columns_of(aligned, genomes)
    Path("guide.nwk").write_text("((a,b),c);")
    with pytest.raises(gpulsh.GpulshError, match="has no leaf d"):
        gpulsh.align(genomes, guide_tree="guide.nwk")


def test_kept_chains_are_reused_only_if_they_fit(rng, cli, tmp_path):
    genomes = strains(rng)
    files = [write(tmp_path / f"{name}.fa", records) for name, records in genomes.items()]

    def reused():
        aligned = gpulsh.align(files, chains="kept")
        columns_of(aligned, genomes)
        return aligned.report["counts"]["chains_reused"], Path("x.maf").read_text()

    count, first = reused()
    assert count == 0 and reused() == (2, first)
    assert gzip.decompress(Path("kept/a.chain.gz").read_bytes()).startswith(b"#gpulsh-chains 1 ")
    cli("chain", files[0], files[1], "--keep", "one-to-one", "-o", "kept/a.chain.gz")  # as on a cluster
    assert reused() == (2, first)
    for name, record in (("a", "x"), ("b", "c0")):
        genomes[name][record] = reverse_complement(genomes[name][record])
        write(tmp_path / f"{name}.fa", genomes[name])
    assert reused()[0] == 0


def test_names_with_dots_or_that_clash_get_a_remedy(rng, attempt, tmp_path):
    text = random_text(rng, 5000)
    Path("other").mkdir()
    files = [str(write(tmp_path / name, {"chr": text})) for name in ("GCF_1.2.fa", "x.fa", "other/x.fa")]
    outcome = attempt("align", *files)
    assert "GCF_1.2 is GCF_1_2" in outcome.err and "s other_x.chr " in outcome.out
    assert "two genomes are named" in attempt("align", files[0], files[0]).err
    Path("list.txt").write_text(f"# strains\nmine\t{files[1]}\n\n{files[0]}\n")
    assert list(gpulsh.align(from_file="list.txt").name) == ["mine", "GCF_1_2"]


def test_the_list_of_genomes_may_be_a_pipe(rng, cli, tmp_path):
    text = random_text(rng, 5000)
    files = [write(tmp_path / name, {"chr": text}) for name in ("a.fa", "b.fa")]
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        pipe.writelines(f"{path}\n" for path in files)
    with open(reading):
        assert cli("align", "--from-file", f"/dev/fd/{reading}") == cli("align", *files)


def test_dist_gives_no_distance_where_only_repeats_are_shared(rng, caplog):
    repeat = random_text(rng, 1000)
    genomes = {name: random_text(rng, 25_000) + nearly(rng, repeat) + random_text(rng, 25_000) for name in "ab"}
    assert np.isnan(gpulsh.dist(genomes).distance[0]) and "align --tree" in caplog.text
