"""Fill the kernel cache, by running each kind of command on small inputs."""

import gzip
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from Bio.Seq import translate

from gpulsh.cli.demo import SLICES
from gpulsh.errors import GpulshError
from gpulsh.options.machine import Machine
from gpulsh.runtime.jit.cache import cache_folder
from gpulsh.runtime.workers import run_all

_COMMANDS = (
    "chain t.fa q.fa --scores auto --keep one-to-one --net out.net",
    "chain close.fa t.fa --keep target --unaligned out.bed",
    "lift close.fa t.fa genes.bed",
    "lift close.fa t.fa genes.gff3",
    "lift close.fa t.fa genes.gtf",
    "lift close.fa t.fa broken.gff3 --repair --copies --force",
    "chain t.fa q.fa --format vcf",
    "align t.fa q.fa t2.fa --vcf out.vcf -o out.maf",
    "families t.fa --min-copies 2",
    "chain t.fa q.fa --format paf",
    "search t.fa q.fa --gap-open 500",
    "search lower.fa lower.fa --max-copies 2",
    "plot first.paf -o hits.png",
    "search t.fa tiny.2bit",
    "search t.faa t.faa",
    "search t.faa t.fa --best",
    "search t.fa --cs --plot out.png",
    "search t.fa q.fa --ungapped --format sam",
    "search t.fa q.fa --format maf",
    "search t.fa q.fa --format psl",
    "search t.fa short.fa --format blast6",
    "search t.fa q.fa --preset paper",
    "chain t.fa q.fa --alignments first.paf --format axt",
    "lastz t.fa q.fa H=2000 --noytrim --chain",
    "pairs t.fa q.fa -d 60 -r 10",
    "pairs t.faa t.faa -d 10 --min-score 70",
    "pairs t.faa t.faa -d 20 --min-score 47",
    "nearest t.fa short.fa",
    "tree t.fa q.fa t2.fa --bootstrap 2",
    "sketch t.fa --min-copies 2",
    "dist t.fa q.fa --method minhash",
)
# A gene at base 501, whose donor the new genome has lost, so that it is realigned.
_GENE = "ATG" + "GCTGAAAAC" * 6 + "GTAAGT" + "CATC" * 10 + "TTTCAG" + "GATCTGCGT" * 6 + "TAA"
_BROKEN_GENE = "close.fa . CDS 501 557 . + 0 ID=gene\nclose.fa . CDS 610 666 . + 0 ID=gene\n"


def _write_inputs(folder: Path) -> None:
    human, mouse = ("".join(gzip.decompress(path.read_bytes()).decode().splitlines()[1:]) for path in SLICES)
    protein = translate(human[:9000]).replace("*", "")
    texts = {
        "t.fa": human[:500] + _GENE.replace("GTAAGT", "CTAAGT") + human[500:],
        "t2.fa": human[1000:],
        "q.fa": mouse,
        "lower.fa": (human + mouse[:3000] * 20).lower(),
        "close.fa": human[:500]
        + _GENE
        + human[500:]
        + "N" * 900_000
        + human[:9000],  # a long file has a reader of its own
        "short.fa": human[5000:5025].upper(),
        "t.faa": protein,
    }
    for name, text in texts.items():
        (folder / name).write_text(f">{name}\n{text}\n")
    (folder / "genes.bed").write_text("close.fa 100 400 gene 0 + 100 400 0 1 300 0\n")
    (folder / "genes.gff3").write_text("close.fa . CDS 101 400 . + 0 ID=gene\n")
    (folder / "broken.gff3").write_text(_BROKEN_GENE)
    index, record = struct.pack("<4IBcI", 0x1A412743, 0, 1, 0, 1, b"x", 22), struct.pack("<4I", 160, 0, 0, 0)
    (folder / "tiny.2bit").write_bytes(index + record + bytes(range(100, 140)))
    (folder / "genes.gtf").write_text('close.fa . CDS 101 400 . + 0 gene_id "gene";\n')


def fill_cache() -> Path:
    """Returns the cache's folder."""
    cache = cache_folder()
    if cache is None:
        raise GpulshError("there is no folder for the kernels; set GPULSH_CACHE_DIR to one that only you can write")
    with tempfile.TemporaryDirectory() as folder:

        def run(line: str) -> None:
            command = [sys.executable, "-m", "gpulsh", *line.split()]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise GpulshError(f"`gpulsh {line}` failed: {done.stderr.strip().rpartition('error: ')[2]}")

        _write_inputs(Path(folder))
        run("search t.fa q.fa -o first.paf")  # alone, since the others share its kernels
        run_all(run, _COMMANDS, min(Machine().thread_count, 4))
    return cache
