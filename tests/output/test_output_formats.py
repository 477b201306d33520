"""Independent readers must agree with the PAF, on both strands."""

import gzip
import io
import re
import subprocess

import pytest
from Bio import Align, SearchIO
from Bio.Seq import reverse_complement
from sequences import read


def paf_columns(line):
    """The names, and the pairs of forward positions that are aligned."""
    f = line.split("\t")
    step = 1 if f[4] == "+" else -1
    t, q, columns = int(f[7]), int(f[2]) if step > 0 else int(f[3]) - 1, []
    for length, kind in re.findall(r"(\d+)(\D)", line.partition("cg:Z:")[2].split()[0]):
        for _ in range(int(length)):
            columns += [(t, q)] * (kind in "=X")
            t, q = t + (kind != "I"), q + step * (kind != "D")
    assert (t, q) == (int(f[8]), int(f[3]) if step > 0 else int(f[2]) - 1)
    return f[5], f[0], columns


@pytest.mark.parametrize("format", ["maf", "psl"])
def test_biopython_reads_the_pafs_columns(cli, pair_files, format):
    expected = [paf_columns(line) for line in cli("search", *pair_files).splitlines()]
    cli("search", *pair_files, "-o", f"out.{format}")
    found = [
        (a.target.id, a.query.id, [(t, q) for t, q in a.indices.T.tolist() if min(t, q) >= 0])
        for a in Align.parse(f"out.{format}", format)
    ]
    assert len(found) == 3 and found == expected


def test_paf_counts_and_tags(cli, pair_files):
    target, query = map(read, pair_files)
    for line in cli("search", *pair_files, "--cs").splitlines():
        f = line.split("\t")
        tags = {tag[:2]: tag[5:] for tag in f[12:]}
        ops = [(int(length), kind) for length, kind in re.findall(r"(\d+)([=XID])", tags["cg"])]
        assert (int(f[1]), int(f[6])) == (len(query[f[0]]), len(target[f[5]]))
        assert int(f[9]) == sum(length for length, kind in ops if kind == "=")
        assert int(f[10]) == sum(length for length, _ in ops) == int(f[9]) + int(tags["NM"])
        assert tags["tp"] == "P" and f[11] == "60" and float(tags["ev"]) < 1e-50
        t, rebuilt = int(f[7]), ""
        for sign, text in re.findall(r"([:*+-])(\w+)", tags["cs"].upper()):
            used = int(text) if sign == ":" else {"*": 1, "+": 0, "-": len(text)}[sign]
            assert sign not in "*-" or target[f[5]][t : t + used] == text[:used]
            rebuilt += target[f[5]][t : t + used] if sign == ":" else text[used:]
            t += used
        assert (rebuilt if f[4] == "+" else reverse_complement(rebuilt)) == query[f[0]][int(f[2]) : int(f[3])]


def test_axt_rows_are_the_sequences_at_their_coordinates(cli, pair_files):
    target, query = map(read, pair_files)
    blocks = cli("search", *pair_files, "--format", "axt").strip().split("\n\n")
    assert len(blocks) == 3
    for number, block in enumerate(blocks):
        index, t, a, b, q, c, d, strand, _, first, second = block.split()
        text = query[q] if strand == "+" else reverse_complement(query[q])
        assert int(index) == number and len(first) == len(second)
        assert first.replace("-", "") == target[t][int(a) - 1 : int(b)]
        assert second.replace("-", "") == text[int(c) - 1 : int(d)]


def test_biopython_reads_blast6(cli, pair_files):
    paf = [line.split("\t") for line in cli("search", *pair_files).splitlines()]
    results = SearchIO.parse(io.StringIO(cli("search", *pair_files, "--format", "blast6")), "blast-tab")
    found = [(h.query_range, h.hit_range, h.hit_strand, h.aln_span) for result in results for h in result.hsps]
    assert found == [((int(f[2]), int(f[3])), (int(f[7]), int(f[8])), int(f[4] + "1"), int(f[10])) for f in paf]


def test_lastz_takes_the_segments_and_scores_them_alike(cli, pair_files, needs):
    needs("lastz")
    cli("search", *pair_files, "-o", "hits.segments", "--min-score", 3000)
    ours = [line.split() for line in open("hits.segments")]  # noqa: SIM115
    command = ["lastz", f"{pair_files[0]}[multiple]", pair_files[1], "--segments=hits.segments"]
    columns = "--format=general-:name1,start1,end1,name2,start2,end2,strand2"
    scored = subprocess.check_output([*command, "--nogapped", columns + ",nmatch"], text=True).splitlines()
    matches = [
        line.split("\t")[9] for line in cli("search", *pair_files, "--ungapped", "--min-score", 3000).splitlines()
    ]
    assert sorted(map(str.split, scored)) == sorted([*row[:7], count] for row, count in zip(ours, matches))
    assert len(subprocess.check_output([*command, columns], text=True).splitlines()) == 3


def test_the_extension_chooses_format_and_compression(cli, pair_files, tmp_path):
    cli("search", *pair_files, "-o", "out.maf.gz")
    assert gzip.decompress((tmp_path / "out.maf.gz").read_bytes()).decode() == cli(
        "search", *pair_files, "--format", "maf"
    )
