"""The command lines of the pipelines that call LASTZ, through both LASTZ and the stand-in."""

import os
import re
import struct
import subprocess

import bx.align.axt
import bx.align.lav
import bx.align.maf
import numpy as np
import pytest
from Bio.Seq import reverse_complement
from sequences import load, random_text, substituted, two_bit, write

from gpulsh.backends.interface import Check
from gpulsh.lsh import trials
from gpulsh.lsh.planner import seeded, upper_bound
from gpulsh.lsh.tiny import tiny_plan
from gpulsh.options.search import SearchOptions
from gpulsh.scoring.dna import dna_scoring
from gpulsh.searching.molecules import Dna

CACTUS = [
    "--step=2 --ambiguous=iupac,100,100 --ydrop=3000 --notransition",
    "--step=5 --ambiguous=iupac,100,100 --ydrop=3000",
    "--step=4 --ambiguous=iupac,100,100 --ydrop=3500 --hspthresh=2800",
    "--step=3 --ambiguous=iupac,100,100 --ydrop=3500 --hspthresh=2600 --gappedthresh=2800",
    "--step=2 --ambiguous=iupac,100,100 --ydrop=4000 --hspthresh=2400 --gappedthresh=2600",
    "--step=1 --ambiguous=iupac,100,100 --ydrop=4000 --hspthresh=2200 --gappedthresh=2400",
]
DARK = "many.fa[multiple][nameparse=darkspace] q.fa[nameparse=darkspace]"
ROADIES = (
    "many.fa[multiple] genes.fa --coverage=85 --continuity=85 --format=maf --ambiguous=iupac --step=1 --queryhspbest=20"
)
PHYLUCE = (
    "genes.fa[nameparse=full] --strand=both --seed=12of19 --transition --nogfextend --nochain --gap=400,30 --xdrop=910 "
    "--ydrop=8370 --hspthresh=3000 --gappedthresh=3000 --noentropy --format=general-:score,name1,strand1,zstart1,end1,"
    "length1,name2,strand2,zstart2,end2,length2,diff,cigar,identity,continuity"
)
FIELDS = (
    "name1,name2,size1,start1,text1,text2,start2,start2+,nmatch,nmismatch,npair,ncolumn,ngap,cgap,cigarx,idfrac,id%,"
)
FIELDS += "blastid%,confrac,con%,covfrac,cov%,gaprate,diagonal,number,znumber"
OF_READS = "name2,number1,number2,qalign2,nucs2,quals2,cigarx-,cigar-,chore"
MORE_FORMATS = ["BLASTN", "blastn-", "rdotplot", "sam-", "maf+", "mapping", "PAF"]
COMMANDS = [
    *(f"{DARK} --format=paf:wfmash {preset} --queryhspbest=100000" for preset in CACTUS),
    f"{DARK}[unmask] --step=3 --ambiguous=iupac,100,100 --ungapped --queryhsplimit=keep,nowarn:1500 "
    "--querydepth=keep,nowarn:5 --format=general:name1,zstart1,end1,name2,zstart2+,end2+ --markend",
    "t.2bit/chr1[201,2900][multiple] q.2bit/q1[51,1400][multiple] K=2400 H=2000 L=3000 Y=9400 "
    "--traceback=800.0M --format=axt+",
    "t.fa[201,2900][multiple] q.fa[multiple] K=2400 H=2000 L=3000 Y=9400 --traceback=800.0M --format=axt+",
    "t.2bit/chr1[1..2900][unmask] q.2bit/q0[90..1300][unmask] --format=axt K=2000 L=3000 --strand=plus",
    "t.2bit/chr1[1..2900][unmask] q.2bit/q1[90..1300][unmask] --format=axt K=1500 L=2000 M=0 T=0 W=6 --strand=minus",
    "t.fa[101,2950] q.fa[31,1380] H=2000",
    "t.fa q.2bit H=2000 B=0 T=2 O=600 E=150 M=254 K=4500 Y=15000 Q=primates.q",
    "t.2bit[multiple] q.2bit H=2000 Y=3400 L=6000 K=2200 Q=distant.q --format=axt+",
    f"{ROADIES} --filter=identity:65",
    f"{ROADIES} --filter=identity:65 --notransition",
    f"{ROADIES} --filter=identity:40 --scores=distant.q",
    f"many.fa[multiple,nameparse=full] {PHYLUCE} --coverage=80 --identity=80",
    f"many.fa[multiple,nameparse=full] {PHYLUCE} --coverage=83.0 --identity=92.5",
    f"t.2bit/chr1[multiple] {PHYLUCE},coverage --matchcount=275 --identity=80",
    "t.fa genes.fa --format=maf --noytrim --ambiguous=iupac --gapped --strand=both",
    "t.fa t.fa --format=maf --noytrim --ambiguous=iupac --gapped --strand=both",
    *(f"t.fa[101..2950] q.fa --format={name}" for name in ("maf-", "paf", "general", "cigar", "sam")),
    f"t.fa[101..2950] q.fa --format=general:{FIELDS}",
    "t.fa q.fa --format=segments K=9000",
    *(f"t.fa[101#2850] q.fa --format={name}" for name in MORE_FORMATS),
    *(f"t.fa q.fa {short}" for short in ("--maf", "--axt", "--lav", "--maf-")),
    *(f"t.fa q.fq --format={name}" for name in ("sam", "softsam", "softsam-", f"general:{OF_READS}")),
    "t.nib q.fa",
    "t.fa q.fa --action:target=101..2950 --action:query=unmask --format=maf",
    "t.fa q.fa[nmask=places] --ambiguous=n,60 --format=maf",
    "t.fa[xmask=places] q.fa[softmask=places] --nogapped --format=general",
    "t.fa genes.fa[subset=names] --format=general:number2,name2,score,shingle",
    "t.fa q.2bit[multi,subsample=2/2] --format=maf",
    "target::t.fa[1500^2900] genes.fa[nameparse=full,namejoin] --format=general",
    "t.fa q.fa --exact=40 --nogapped --format=general",
    "t.fa q.fa --match=1,3 --format=axt",
    "t.fa q.fa --segments=anchors --format=maf",
]


def score_file(scores):
    rows = np.array([scores[n] for n in (0, 2, 3, 4, 2, 1, 5, 3, 3, 5, 1, 2, 4, 3, 2, 0)]).reshape(4, 4)
    return "   A C G T\n" + "".join(f"{base} {' '.join(map(str, row))}\n" for base, row in zip("ACGT", rows))


@pytest.fixture(autouse=True)
def _files(needs, tmp_path):
    """Each gap has only one best place, and each alignment one best end, so the two programs must agree."""
    needs("lastz")
    rng = np.random.default_rng(5)
    halves = [random_text(rng, 700) + "ACGTTGCA" + random_text(rng, 600) for _ in range(2)]
    target = random_text(rng, 150) + halves[0] + random_text(rng, 100) + halves[1] + random_text(rng, 150)
    changed = [
        h[:20] + substituted(rng, h[20:680], 40) + h[680:702] + h[706:730] + substituted(rng, h[730:-20], 30) + h[-20:]
        for h in halves
    ]
    padded = ["N" * 40 + text[:300].lower() + text[300:500] + "N" + text[501:] + "N" * 70 for text in changed]
    queries = {"q0": padded[0], "q1": reverse_complement(padded[1])}
    genes = {f"g{i}_x extra": substituted(rng, target[500 * i :][:300], 9 * i) for i in range(1, 6)}
    genes["g2_x extra"] = reverse_complement(genes["g2_x extra"])
    write(tmp_path / "t.fa", {"chr1 a title": target})
    write(tmp_path / "many.fa", {"a|3016|0.fa": target[:1500], "b:2 second": target[1500:]})
    write(tmp_path / "q.fa", queries)
    write(tmp_path / "genes.fa", genes)
    (tmp_path / "t.2bit").write_bytes(two_bit({"other": random_text(rng, 99), "chr1": target}))
    (tmp_path / "q.2bit").write_bytes(two_bit(queries))
    nibbles = np.array(["TCAG".index(base) for base in target]).reshape(-1, 2) @ [16, 1]
    (tmp_path / "t.nib").write_bytes(struct.pack("<II", 0x6BE93D3A, len(target)) + bytes(nibbles.tolist()))
    qualities = random_text(rng, 2000, "#+5?@FI")
    (tmp_path / "q.fq").write_text("".join(f"@{n}\n{s}\n+\n{qualities[: len(s)]}\n" for n, s in queries.items()))
    (tmp_path / "places").write_text("# a comment\n1001 1001 another\n")
    (tmp_path / "names").write_text("g2_x\ng4_x\n")
    (tmp_path / "anchors").write_text("chr1 961 990 q0 847 876 +\n")
    (tmp_path / "primates.q").write_text(score_file((90, 100, -330, -236, -356, -318)))
    (tmp_path / "distant.q").write_text(score_file((91, 100, -90, -25, -100, -100)))


def unnamed(text):
    return re.sub(r"(gpulsh-)?lastz\.v[\d.]+", "PROGRAM", text).splitlines()


def both(attempt, line):
    theirs = subprocess.run(["lastz", *line.split()], text=True, capture_output=True, check=True).stdout
    ours = attempt("lastz", *line.split())
    assert (ours.code, ours.err) == (0, "")
    return unnamed(ours.out), unnamed(theirs)


@pytest.mark.parametrize("line", COMMANDS)
def test_the_output_is_lastzs_byte_for_byte(attempt, line):
    ours, theirs = both(attempt, line)
    assert ours == theirs and re.search(r"q[01]|g\d_x|s chr1", "".join(ours))


@pytest.fixture
def pieces(rng, tmp_path):
    """Exact copies between runs of N, which end every HSP and alignment. They are out of order, on both strands."""
    parts = [random_text(rng, size) for size in (90, 200, 60, 150, 120, 70, 180)]
    shuffled = [parts[0], parts[4], parts[1], reverse_complement(parts[2]), parts[3], parts[5], parts[6]]
    for name, chosen in (("t", parts), ("q", shuffled), ("self", [*parts, *shuffled[:5]])):
        write(tmp_path / f"{name}.fa", {name: "".join(part + "N" * int(rng.integers(400, 700)) for part in chosen)})


@pytest.mark.parametrize(
    ("words", "rows"),
    [
        ("t.fa q.fa", 7),
        ("t.fa q.fa --chain", 6),
        ("t.fa q.fa C=1", 6),
        ("t.fa q.fa --chain=9000,9000", 2),
        ("t.fa q.fa --queryhspbest=3", 3),
        ("t.fa q.fa --queryhsplimit=keep,nowarn:3 --strand=plus --nogapped", 3),
        ("t.fa q.fa --queryhsplimit=keep,nowarn:3 --nogapped", 3),
        ("t.fa q.fa --queryhsplimit=keep,nowarn:3", 5),
        ("t.fa q.fa --queryhspbest=7", 7),
        ("t.fa q.fa --nogapped", 7),
        ("t.fa q.fa --queryhsplimit=nowarn:6", 0),
        ("t.fa q.fa --querydepth=keep,nowarn:0.06", 3),
        ("t.fa q.fa --querydepth=nowarn:0.06", 1),
        ("t.fa q.fa --exact=130", 3),
        ("self.fa --self", 10),
        ("self.fa --self --nomirror", 5),
    ],
)
def test_options_that_bind_choose_lastzs_alignments(attempt, pieces, words, rows):
    ours, theirs = both(attempt, f"{words} --format=cigar")
    assert ours == theirs and len(ours) == rows


def test_the_trivial_alignment_goes_only_if_asked(attempt):
    lines = [both(attempt, f"t.fa t.fa --format=cigar {option}") for option in ("", "--notrivial")]
    assert [len(ours) for ours, theirs in lines if ours == theirs] == [1, 0]


def test_a_query_on_standard_input_progress_and_a_second_file(cli, spawn, tmp_path):
    process = spawn(
        "lastz", "t.fa", "--progress", "--rdotplot=dots", "--format=cigar", stdin=subprocess.PIPE, text=True
    )
    out, err = process.communicate((tmp_path / "q.fa").read_text())
    assert out == cli("lastz", "t.fa", "q.fa", "--cigar") and "processing query 2: q1" in err
    assert (tmp_path / "dots").read_text() == cli("lastz", "t.fa", "q.fa", "--format=rdotplot")


@pytest.mark.parametrize(("gap", "drop", "rows"), [(450, 9400, 2), (450, 15000, 1), (1500, 50000, 1)])
def test_the_whole_y_drop_is_spent_in_a_large_input(cli, rng, tmp_path, gap, drop, rows):
    text = random_text(rng, 250_000)
    write(tmp_path / "t.fa", {"t": text})
    write(tmp_path / "q.fa", {"q": text[:2000] + text[2000 + gap : 4000 + gap]})
    assert cli("lastz", "t.fa", "q.fa", f"--ydrop={drop}", "--cigar").count("\n") == rows


def test_the_plan_for_tiny_inputs_keeps_the_strongest_promise():
    corpus = load({"t": "ACGT" * 99}, {"q": "ACGT" * 99})
    scoring = dna_scoring(corpus, SearchOptions())
    check = Check(scoring.scores, 0, 0, scoring.x_drop, 3000)
    planted = trials.plant(
        trials.Model([scoring.background, *Dna(corpus, scoring).columns], 0.64, check, None), 4000, 100, 1
    )
    assert upper_bound((~seeded(tiny_plan(check), planted)).sum(), 4000) < 0.05


def test_independent_readers(cli, needs):
    needs("samtools")
    found = {}
    for name, module in (("lav", bx.align.lav), ("axt", bx.align.axt), ("maf", bx.align.maf)):
        cli("lastz", "t.fa", "q.fa", f"--format={name}", f"--output=out.{name}")
        with open(f"out.{name}") as file:
            found[name] = [
                (float(a.score), *((c.start, c.size, c.strand, c.text) for c in a.components))
                for a in module.Reader(file)
            ]
    assert len(found["lav"]) == 2 and found["lav"] == found["axt"] == found["maf"]
    for command in (("lastz", "t.fa", "q.fa", "--format=sam"), ("search", "t.fa", "q.fa", "--format", "sam")):
        checked = subprocess.run(
            ["samtools", "calmd", "-", "t.fa"], input=cli(*command), capture_output=True, text=True
        )
        assert checked.stdout.count("MD:Z") == 2 and (checked.returncode, checked.stderr) == (0, "")


def test_links_pipes_and_a_silent_first_run(cli, attempt, tmp_path, copy_of_cache):
    cli("lastz", "--link", "bin")
    expected = cli("lastz", *f"{DARK} --format=paf:wfmash".split())
    script = "bin/run_kegalign many.fa q.fa --format=paf:wfmash --num_gpu 1 --num_threads 2 >a & "
    script += "bin/lastz_40 <(cat many.fa)[multiple][nameparse=darkspace] q.fa --format=paf:wfmash --output=b; wait"
    settings = {"GPULSH_CACHE_DIR": copy_of_cache(tmp_path / "cache", without="_place_anchors_*")}
    done = subprocess.run(["bash", "-c", script], env=os.environ | settings, capture_output=True)
    assert list((tmp_path / "cache").glob("_place_anchors_*"))
    assert done.stderr == b"" and (tmp_path / "a").read_text() == (tmp_path / "b").read_text() == expected != ""
    (tmp_path / "bin" / "lastz").unlink()
    (tmp_path / "bin" / "lastz").write_text("the real one")
    assert attempt("lastz", "--link", "bin").code == 1 and (tmp_path / "bin" / "lastz").read_text() == "the real one"


@pytest.mark.parametrize(
    "words",
    [
        *(
            f"t.fa q.fa {option}"
            for option in ["--nogfextend", "--format=gfa", "K=top5%", "--justhits", "--nomirror", "K=1.5.5"]
        ),
        *("q.fa t.fa[revcomp]", "q.fa t.fa[1..9999]", "many.fa q.fa"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(attempt, words):
    outcome = attempt("lastz", *words.split())
    named = {"q.fa": "multiple", "t.fa[revcomp]": "revcomp", "t.fa[1..9999]": "range"}.get(
        words.split()[-1], words.split()[-1]
    )
    assert (outcome.code, outcome.out) == (1, "") and outcome.err.startswith("FAILURE: ") and named in outcome.err


def test_inner_finds_what_is_too_weak_alone(cli, rng, tmp_path):
    parts = [random_text(rng, size) for size in (400, 25, 400)]
    for name in "tq":
        write(tmp_path / f"{name}.fa", {name: "".join(part + random_text(rng, 3000) for part in parts)})
    assert [cli("lastz", "t.fa", "q.fa", "--format=cigar", f"H={h}").count("\n") for h in (0, 2000)] == [2, 3]


def test_inner_keeps_only_what_chains(attempt, rng, tmp_path):
    ends, weak = [random_text(rng, 400) for _ in "ab"], [random_text(rng, size) for size in (24, 26, 28)]
    for name, middle in (("t", weak), ("q", weak[::-1])):
        write(tmp_path / f"{name}.fa", {name: ("N" * 500).join([ends[0], *middle, ends[1]])})
    ours, theirs = both(attempt, "t.fa q.fa H=2000 --cigar")
    assert ours == theirs and len(ours) == 3
