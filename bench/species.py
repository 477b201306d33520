"""`lift` between species: how many transcripts come out whole, and whether broken ones stay broken.

real OLD ANNOTATION NEW...   whole transcripts; with --introns BED, also those whose introns are all known
simulated                    genes at 25% divergence with moved splice sites, starts and stops; and planted faults
copies                       planted copies of genes, and a tetraploid
"""

import argparse
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from Bio.Seq import reverse_complement, translate
from datasets import fasta, read_fasta, write_fasta
from harness import print_table, scratch
from xopen import xopen

import gpulsh

_SITES = "GTAG", "GCAG", "ATAC"
_STOPS = "TAA", "TAG", "TGA"
_CODONS = [codon for codon in map("".join, itertools.product("ACGT", repeat=3)) if codon not in _STOPS]
_GENES = 300


class Model(NamedTuple):
    record: str
    strand: str
    exons: list[tuple[int, int]]  # of its CDS and stop codon

    def read(self, genome: dict[str, str], spans: list[tuple[int, int]]) -> str:
        text = "".join(genome[self.record][start:end] for start, end in spans).upper()
        return text if self.strand == "+" else reverse_complement(text)

    @property
    def introns(self) -> list[tuple[int, int]]:
        return [(before[1], after[0]) for before, after in itertools.pairwise(self.exons)]


def models_in(path: str | Path) -> dict[str, Model]:
    rows = defaultdict(list)
    with xopen(path) as file:
        for fields in (line.split("\t") for line in file if not line.startswith("#")):
            if fields[2] in ("CDS", "stop_codon"):
                name = re.search(r'(?:Parent=|transcript_id ")([^;"\n]+)', fields[8])[1]
                rows[name].append((int(fields[3]) - 1, int(fields[4]), fields[0], fields[6]))
    models = {}
    for name, own in rows.items():
        models[name] = model = Model(*own[0][2:], [])
        for start, end, *_ in sorted(own):
            if model.exons and start <= model.exons[-1][1]:
                start = model.exons.pop()[0]
            model.exons.append((start, end))
    return models


def is_whole(genome: dict[str, str], model: Model, old: Model) -> bool:
    """From ATG to its only stop, over usual splice sites, at 90 to 110% of the old length."""
    text = model.read(genome, model.exons)
    introns = [model.read(genome, [span]) for span in model.introns]
    if len(text) % 3 or not 0.9 <= len(text) / sum(end - start for start, end in old.exons) <= 1.1 or "N" in text:
        return False
    is_open = text.startswith("ATG") and translate(text).find("*") == len(text) // 3 - 1
    return is_open and all(intron[:2] + intron[-2:] in _SITES for intron in introns)


def _lifted(old: Path, new: Path, annotation: str | Path, **options: object) -> tuple[gpulsh.Lifted, dict[str, Model]]:
    lifted, path = gpulsh.lift(old, new, annotation, **options), scratch("species" + Path(annotation).suffix)
    lifted.write(path)
    return lifted, models_in(path)


def real_rows(old: str, annotation: str, news: list[str], introns: str | None) -> Iterator[list[object]]:
    before = models_in(annotation)
    known = (
        {(int(row[1]), int(row[2])) for row in map(str.split, Path(introns).read_text().splitlines())}
        if introns
        else None
    )
    for new, repair in itertools.product(news, (False, True)):
        genome = dict(read_fasta(fasta(new)))
        lifted, models = _lifted(Path(old), fasta(new), annotation, repair=repair)
        whole = [model for name, model in models.items() if is_whole(genome, model, before[name])]
        confirmed = sum(known.issuperset(model.introns) for model in whole) if known else ""
        statuses = ", ".join(f"{count} {word}" for word, count in lifted.report["genes"].items() if count)
        yield [Path(new).name, repair, len(before), len(whole), confirmed, statuses]


class Simulator:
    """Makes genes as lists of texts: a flank, a coding exon, an intron, and so on."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def text(self, length: int, letters: str = "ACGT") -> str:
        return "".join(self.rng.choice(list(letters), length))

    def changed(self, text: str, share: float) -> str:
        marks = self.rng.random(len(text)) < share * 4 / 3
        return "".join(other if mark else own for own, other, mark in zip(text, self.text(len(text)), marks))

    def codons(self, count: int) -> str:
        return "".join(self.rng.choice(_CODONS, count))

    def gene(self) -> list[str]:
        coding = "ATG" + self.codons(self.rng.integers(200, 500)) + self.rng.choice(_STOPS)
        cuts = [0, *np.sort(self.rng.choice(np.arange(60, len(coding) - 60, 70), 4, replace=False)), len(coding)]
        parts = [self.text(1500)]
        for start, end in itertools.pairwise(cuts):
            parts += [coding[start:end], self.intron(self.text(self.rng.integers(100, 900)))]
        return [*parts[:-1], self.text(1500)]

    def intron(self, middle: str) -> str:
        return "GT" + self.changed("AAGT", 0.2) + middle + self.changed(self.text(14, "CT") + "C", 0.1) + "AG"

    def drifted(self, text: str, share: float) -> str:
        """Change bases, with a short indel for every ten."""
        parts = re.findall(f".{{1,{round(10 / share)}}}", self.changed(text, share))
        return "".join(part[self.rng.integers(5) :] + self.text(self.rng.integers(5)) for part in parts)

    def descendant(self, parts: list[str], share: float) -> list[str]:
        """Codons keep their residue two times in three, and never become stops."""
        coding = "".join(parts[1::2])
        codons = re.findall("...", coding)
        for number, (own, other) in enumerate(zip(codons, re.findall("...", self.changed(coding, share)))):
            is_allowed = translate(own) == translate(other) or (other not in _STOPS and self.rng.random() < 0.35)
            codons[number] = other if is_allowed and 0 < number < len(codons) - 1 else own
        coding, new = "".join(codons), [self.drifted(parts[0], share)]
        for exon, after in zip(parts[1::2], parts[2::2]):
            new += [coding[: len(exon)], self.intron(self.drifted(after[6:-17], share))]
            coding = coding[len(exon) :]
        return [*new[:-1], self.drifted(parts[-1], share)]

    def move_a_site(self, parts: list[str]) -> None:
        """Move a start, a stop, a donor or an acceptor by a few codons, and spoil the old one."""
        kind, size, exon = self.rng.integers(4), 3 * self.rng.integers(1, 6), 2 * self.rng.integers(1, 4) + 1
        if kind == 0:
            parts[1] = "ATG" + self.codons(size // 3) + "CTC" + parts[1][3:]
        elif kind == 1:
            parts[-2] = parts[-2][:-3] + "CAA" + self.codons(size // 3) + "TAA"
        elif kind == 2:
            parts[exon] += "CCA" + self.text(size - 3, "CG")
            parts[exon + 1] = "GTAAGT" + parts[exon + 1][6 + size :]
        else:
            parts[exon] = self.text(size - 3, "CG") + "CCC" + parts[exon]
            parts[exon - 1] = parts[exon - 1][: -17 - size] + self.text(14, "CT") + "CAG"

    def break_a_codon(self, parts: list[str]) -> None:
        """Plant a frameshift or a stop anywhere in the CDS but its first and last tenth."""
        lengths = np.cumsum([len(part) for part in parts[1::2]])
        at = 3 * self.rng.integers(lengths[-1] // 30 + 1, lengths[-1] * 3 // 10 - 1)
        exon = np.searchsorted(lengths, at, "right")
        text = parts[2 * exon + 1]
        at -= lengths[exon] - len(text)
        is_stop = self.rng.random() < 0.5 and at + 3 <= len(text)
        parts[2 * exon + 1] = text[:at] + "TAA" + text[at + 3 :] if is_stop else text[:at] + text[at + 1 :]


def _models_of(genes: list[list[str]], record: str) -> list[Model]:
    edges = iter(np.cumsum([len(part) for parts in genes for part in parts]).tolist())
    ends = [list(itertools.islice(edges, len(parts))) for parts in genes]
    return [Model(record, "+", list(zip(own[:-1:2], own[1::2]))) for own in ends]


def _saved(name: str, **records: list[list[str]]) -> Path:
    return write_fasta(scratch(name), ((record, "".join(map("".join, genes))) for record, genes in records.items()))


def _annotation_of(genes: list[list[str]]) -> Path:
    rows = ["##gff-version 3\n"]
    for number, model in enumerate(_models_of(genes, "old")):
        start, end, done = model.exons[0][0], model.exons[-1][1], 0
        rows.append(f"old\t.\tgene\t{start + 1}\t{end}\t.\t+\t.\tID=g{number}\n")
        rows.append(f"old\t.\tmRNA\t{start + 1}\t{end}\t.\t+\t.\tID=t{number};Parent=g{number}\n")
        for start, end in model.exons:
            rows.append(f"old\t.\tCDS\t{start + 1}\t{end}\t.\t+\t{-done % 3}\tParent=t{number}\n")
            done += end - start
    scratch("simulated.gff3").write_text("".join(rows))
    return scratch("simulated.gff3")


def simulated_rows() -> Iterator[list[object]]:
    simulator = Simulator(1)
    genes = [simulator.gene() for _ in range(_GENES)]
    old, annotation = _saved("genes-old.fa", old=genes), _annotation_of(genes)
    for change, share in (("moved", 0.25), ("broken", 0.25), ("broken", 0.02)):
        descendants = [simulator.descendant(parts, share) for parts in genes]
        for parts in descendants:
            (simulator.move_a_site if change == "moved" else simulator.break_a_codon)(parts)
        new, truth = _saved("genes-new.fa", new=descendants), _models_of(descendants, "new")
        for repair in (False, True):
            lifted, models = _lifted(old, new, annotation, repair=repair)
            right = sum(models.get(f"t{number}") == model for number, model in enumerate(truth))
            yield [change, f"{share:.0%}", repair, _GENES, right, (lifted.transcripts.cds != "intact").sum()]


def copy_rows() -> Iterator[list[object]]:
    simulator = Simulator(2)
    genes = [simulator.gene() for _ in range(_GENES)]
    genes[1::10] = [simulator.descendant(parts, 0.04) for parts in genes[::10]]  # paralogs, which are no further copies
    old, annotation = _saved("genes-old.fa", old=genes), _annotation_of(genes)
    doubled = [number for number in range(_GENES) for _ in range(1 + (number % 7 == 0))]
    cases = {
        "Planted copies": {"a": doubled, "b": list(range(3, _GENES, 11))},
        "A tetraploid": {name: list(range(_GENES)) for name in "abcd"},
    }
    for title, sources in cases.items():
        records = {name: [simulator.descendant(genes[it], 0.02) for it in own] for name, own in sources.items()}
        truth = [
            (f"t{it}", model)
            for name, own in sources.items()
            for it, model in zip(own, _models_of(records[name], name))
        ]
        _, models = _lifted(old, _saved("genes-new.fa", **records), annotation, copies=True, repair=True)
        found = [(name.split(".")[0], model) for name, model in models.items()]
        yield [title, len(truth), sum(each in found for each in truth), sum(each not in truth for each in found)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["real", "simulated", "copies"])
    parser.add_argument("files", nargs="*")
    parser.add_argument("--introns", metavar="BED")
    options = parser.parse_args()
    if options.kind == "real":
        header = ["New genome", "--repair", "Transcripts", "Whole", "With known introns", "Genes"]
        print_table(header, real_rows(*options.files[:2], options.files[2:], options.introns))
    elif options.kind == "simulated":
        print_table(["Sites", "Changed", "--repair", "Genes", "Exactly right", "With a fault"], simulated_rows())
    else:
        print_table(["New genome", "Genes in it", "Found", "False"], copy_rows())
