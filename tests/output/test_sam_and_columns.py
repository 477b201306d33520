"""SAM against samtools, and the chosen columns against BLAST."""

import subprocess

import pytest
from Bio.Seq import reverse_complement, translate
from sequences import RESIDUES, random_text, substituted, write

from gpulsh.output import sam


def output_of(line):
    return subprocess.run(line.split(), capture_output=True, text=True, check=True).stdout


@pytest.fixture
def reads(needs, rng, tmp_path):
    needs("samtools")
    genome = random_text(rng, 9000)
    letters = {
        "lost": random_text(rng, 200),
        "plus": random_text(rng, 40) + genome[100:500],
        "minus": reverse_complement(genome[1000:1400]) + random_text(rng, 60),
        "split": genome[2000:2300] + reverse_complement(genome[7000:7500]),
        "last": random_text(rng, 90),
    }
    write(tmp_path / "t.fa", {"empty": "", "chr": genome})
    text = "".join(f"@{name}\n{s}\n+\n{random_text(rng, len(s), '#+5?@FI')}\n" for name, s in letters.items())
    (tmp_path / "reads.fq").write_text(text)
    return text


def test_samtools_gives_whole_queries_back(cli, reads):
    cli("search", "t.fa", "reads.fq", "--whole-queries", "-o", "out.sam")
    assert output_of("samtools fastq out.sam") == reads


def test_a_batch_keeps_the_qualities(cli, reads):
    cli("batch", "plan", "t.fa", "reads.fq", "--dir", "work", "--jobs", 1)
    cli("batch", "run", "work")
    assert cli("batch", "merge", "work", "--whole-queries") == cli("search", "t.fa", "reads.fq", "--whole-queries")


def test_clipped_lines_have_their_qualities_and_name_their_other_parts(cli, reads):
    cli("search", "t.fa", "reads.fq", "-o", "out.sam")
    lines = [line.split("\t") for line in output_of("samtools view out.sam").splitlines()]
    assert [f[:2] for f in lines] == [["plus", "0"], ["minus", "16"], ["split", "2048"], ["split", "16"]]
    _, letters, _, qualities = reads.splitlines()[8:12]
    assert lines[1][10] == qualities[::-1][reverse_complement(letters).index(lines[1][9]) :][: len(lines[1][9])]
    for one, other, strand in ((*lines[2:], "-"), (*lines[:1:-1], "+")):
        assert one[-1].startswith(f"SA:Z:chr,{other[3]},{strand},{other[5].replace('H', 'S')},{other[4]},")


def test_an_op_that_is_too_long_is_divided(cli, attempt, reads, monkeypatch):
    monkeypatch.setattr(sam, "_LONGEST_OP", 128)
    cli("search", "t.fa", "reads.fq", "-o", "out.sam")
    assert "128H128H" in output_of("samtools view out.sam")
    assert "leave out --whole-queries" in attempt("search", "t.fa", "reads.fq", "--whole-queries").err


@pytest.mark.parametrize(("target", "query"), [("*", "q"), ("=", "q"), ("t", "@q"), ("t", "q" * 255)])
def test_names_that_sam_cannot_hold_are_refused(attempt, rng, tmp_path, target, query):
    text = random_text(rng, 500)
    files = write(tmp_path / "t.fa", {target: text}), write(tmp_path / "q.fa", {query: text})
    outcome = attempt("search", *files, "-o", "out.sam")
    assert outcome.code == 1 and "rename it" in outcome.err and not (tmp_path / "out.sam").exists()


FIELDS = "qseqid,sseqid,qlen,slen,qstart,qend,sstart,send,length,nident,positive,ppos,gaps,qframe,sframe,frames"
FIELDS += ",qseq,sseq,btop,stitle,sstrand,qcovs,qcovhsp"


@pytest.mark.parametrize("program", ["blastn", "blastp", "blastx", "tblastn"])
def test_the_columns_are_blasts(cli, needs, rng, tmp_path, program):
    needs(program, "makeblastdb")
    codons = [c for c in (random_text(rng, 3) for _ in range(300)) if translate(c) != "*"]
    gene = "".join(codons[:100] + ["GCN", "AAR", "YTA"] * (program != "blastn") + codons[100:])
    dna, protein = "N" * 7 + reverse_complement(gene) + "N" * 41, translate(gene)
    changed = protein[:20] + substituted(rng, protein[20:-20], 30, RESIDUES) + protein[-20:]
    near = gene[:30] + substituted(rng, gene[30:90], 3) + gene[90:]
    pairs = {"blastn": (dna, near), "blastp": (protein, changed), "blastx": (changed, dna), "tblastn": (dna, changed)}
    write(tmp_path / "t.fa", {"t some words": pairs[program][0]})
    write(tmp_path / "q.fa", {"q": pairs[program][1]})
    output_of(f"makeblastdb -in t.fa -dbtype {'nucl' if program.endswith('n') else 'prot'}")
    settings = [] if program == "blastn" else ["-seg", "no", "-comp_based_stats", "0"]
    command = [program, "-db", "t.fa", "-query", "q.fa", "-evalue", "1e-20", *settings]
    theirs = subprocess.check_output([*command, "-outfmt", "6 " + FIELDS.replace(",", " ")], text=True)
    ours = cli("search", "t.fa", "q.fa", "--columns", FIELDS, "--evalue", 1e-20)
    names = FIELDS.split(",")[: -1 if program == "blastx" else None]  # its qcovhsp divides residues by bases
    assert dict(zip(names, ours.split("\t"))) == dict(zip(names, theirs.split("\t")))


def test_a_wrong_field_or_format_is_refused_at_once(attempt):
    assert "no field 'staxid'" in attempt("search", "absent.fa", "--columns", "std staxid").err
    assert "blast6 only" in attempt("search", "absent.fa", "--columns", "qlen", "-o", "out.paf").err
