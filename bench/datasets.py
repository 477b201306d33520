"""Sequences for the benchmarks: any file, or a named set that is fetched from Debian's packages."""

import gzip
import os
import re
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from Bio.Seq import reverse_complement
from Bio.SeqIO.FastaIO import SimpleFastaParser
from harness import scratch
from xopen import xopen

Records = Iterable[tuple[str, str]]

_FILES = {
    "ecoli": ("ragout-examples", "MG1655-K12.fasta.gz"),
    "vcholerae": ("ragout-examples", "O395.fasta.gz"),
    "vcholerae_n16961": ("ragout-examples", "O1_biovar.fasta.gz"),
    "ecoli536": ("bowtie-examples", "NC_008253.fna.gz"),
    "kpneumoniae": ("kleborate-examples", "Klebs_HS11286.fna.xz"),
    "hpylori": ("ragout-examples", "G27.fasta.gz"),
    "fly_chr2R": ("augustus-doc", "chr2R.fa"),
    "human_chr20": ("vt-examples", "20.fa.gz"),
}
_FROM_ALIGNMENTS = {
    "ztritici": ("tba_refIPO323.maf.gz", "Ztritici_IPO323."),
    "spasserinii": ("tba_refIPO323.maf.gz", "Spasserinii_P63."),
    "human_chr22_part": ("Compara.*.maf.gz", "Hsap."),
    "chimp_chr22_part": ("Compara.*.maf.gz", "Ptro."),
}
_PROTEOMES = {"ecoli_proteins": "ecoli", "vcholerae_proteins": "vcholerae_n16961"}


def package_files(package: str, pattern: str) -> list[Path]:
    folder = scratch(package)
    if not folder.exists():
        subprocess.run(["apt-get", "download", "-qq", package], cwd=folder.parent, check=True)
        archive = next(folder.parent.glob(f"{package}_*.deb"))
        subprocess.run(["dpkg", "-x", archive, folder], check=True)
        archive.unlink()
    return sorted(folder.rglob(pattern))


def read_fasta(path: Path) -> Iterator[tuple[str, str]]:
    with xopen(path) as file:
        yield from ((title.split()[0], sequence) for title, sequence in SimpleFastaParser(file))


def write_fasta(path: Path, records: Records) -> Path:
    partial = path.with_suffix(".partial")
    with open(partial, "w") as file:
        for name, sequence in records:
            file.write(f">{name}\n")
            file.writelines(sequence[start : start + 80] + "\n" for start in range(0, len(sequence), 80))
    return partial.replace(path)


def alignment_of(name: str) -> tuple[Path, str]:
    """Return the MAF file from which a named genome is rebuilt, and the prefix of its rows."""
    pattern, prefix = _FROM_ALIGNMENTS[name]
    return package_files("maffilter-examples", pattern)[0], prefix


def _from_alignment(path: Path, prefix: str) -> Records:
    """One genome of a MAF file, with N where the alignment does not cover it."""
    records: dict[str, bytearray] = {}
    with gzip.open(path, "rt") as file:
        for line in file:
            if line.startswith("s " + prefix):
                _, name, start, size, strand, length, text = line.split()
                letters, first = text.replace("-", ""), int(start)
                if strand == "-":
                    letters, first = reverse_complement(letters), int(length) - first - int(size)
                if name not in records:
                    records[name] = bytearray(b"N") * int(length)
                records[name][first : first + int(size)] = letters.encode()
    return ((name, records[name].decode()) for name in sorted(records))


def _predicted_proteins(genome: Path) -> Records:
    proteins = scratch("prodigal.faa")
    subprocess.run(["prodigal", "-q", "-i", genome, "-a", proteins, "-o", os.devnull], check=True)
    return ((name, sequence.rstrip("*")) for name, sequence in read_fasta(proteins))


def fasta(source: str) -> Path:
    """Plain FASTA with names that every peer keeps whole. `NAME:reversed` is reversed, but not complemented."""
    original = source.removesuffix(":reversed")
    size = f"-{os.path.getsize(original)}" if os.path.isfile(original) else ""
    path = scratch(Path(source).name.replace(":", "-") + size + ".fa")
    if path.exists():
        return path
    if original != source:
        records: Records = ((name, sequence[::-1]) for name, sequence in read_fasta(fasta(original)))
    elif size:
        records = read_fasta(Path(source))
    elif source in _FILES:
        records = read_fasta(package_files(*_FILES[source])[0])
    elif source in _FROM_ALIGNMENTS:
        records = _from_alignment(*alignment_of(source))
    elif source in _PROTEOMES:
        records = _predicted_proteins(fasta(_PROTEOMES[source]))
    else:
        raise SystemExit(
            f"{source} is neither a file nor one of {', '.join([*_FILES, *_FROM_ALIGNMENTS, *_PROTEOMES])}"
        )
    return write_fasta(path, ((re.sub(r"[^\w.-]", "_", name).strip("._"), text) for name, text in records))
