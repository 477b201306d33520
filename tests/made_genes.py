"""Made-up genomes with genes of every awkward shape, and the same genomes moved, turned or cut open elsewhere."""

import re
from pathlib import Path

from Bio.Seq import reverse_complement
from sequences import random_text, write

SENSE = [a + b + c for a in "ACGT" for b in "ACGT" for c in "ACGT" if a + b + c not in ("TAA", "TAG", "TGA", "ATG")]


def codons(rng, count):
    return "".join(rng.choice(SENSE, count))


def open_frame(rng, count):
    return f"ATG{codons(rng, count - 2)}TAA"


def intron(rng, length):
    return f"GT{random_text(rng, length - 4)}AG"


# A shape gives its bases and its rows. A row has a type, a start and an end from 1, a phase and attributes, in which @
# stands for the gene's name.
def spliced(rng):
    cds = open_frame(rng, 200)
    text = random_text(rng, 50) + cds[:250] + intron(rng, 200) + cds[250:] + random_text(rng, 50)
    return text, [
        ("gene", 1, 900, ".", "ID=@"),
        ("mRNA", 1, 900, ".", "ID=@t;Parent=@"),
        ("exon", 1, 300, ".", "Parent=@t"),
        ("exon", 501, 900, ".", "Parent=@t"),
        ("CDS", 51, 300, "0", "ID=@c;Parent=@t"),
        ("CDS", 501, 850, "2", "ID=@c;Parent=@t"),
    ]


def slipping(rng):
    text = f"ATG{codons(rng, 98)}AACGG{codons(rng, 98)}TAA"
    return text, [
        ("gene", 1, 599, ".", "ID=@"),
        ("CDS", 1, 300, "0", "ID=@c;Parent=@"),
        ("CDS", 300, 599, "0", "ID=@c;Parent=@"),
        ("mature_protein_region_of_CDS", 1, 90, ".", "ID=@p;Parent=@c"),
        ("mature_protein_region_of_CDS", 91, 596, ".", "ID=@q;Parent=@c"),
    ]


def mended(rng):
    cds = open_frame(rng, 150)
    return f"{cds[:200]}C{cds[200:]}", [
        ("mRNA", 1, 451, ".", "ID=@t"),
        ("CDS", 1, 200, "0", "ID=@c;Parent=@t"),
        ("CDS", 202, 451, "1", "ID=@c;Parent=@t"),
    ]


def operon(rng):
    return open_frame(rng, 100) + random_text(rng, 20) + open_frame(rng, 100), [
        ("mRNA", 1, 620, ".", "ID=@t"),
        ("CDS", 1, 300, "0", "ID=@a;Parent=@t"),
        ("CDS", 321, 620, "0", "ID=@b;Parent=@t"),
    ]


def narrow_parent(rng):
    return open_frame(rng, 100), [("gene", 31, 200, ".", "ID=@"), ("SO:0000316", 1, 300, "0", "ID=@c;Parent=@")]


def selenoprotein(rng):
    text = f"ATG{codons(rng, 19)}TGA{codons(rng, 78)}TAA"
    return text, [
        ("mRNA", 1, 300, ".", "ID=@t"),
        ("CDS", 1, 300, "0", "Parent=@t;transl_except=(pos:<61-63>%2Caa:Sec)"),
    ]


def mycoplasmal(rng):
    return f"ATG{codons(rng, 19)}TGA{codons(rng, 78)}TAA", [("CDS", 1, 300, "0", "ID=@c;transl_table=4")]


def partial(rng):
    return f"C{codons(rng, 100)}", [("CDS", 1, 301, "1", "ID=@c;partial=true")]


SHAPES = spliced, slipping, mended, operon, narrow_parent, selenoprotein, mycoplasmal, partial


class Annotated:
    """One record, with each shape on each strand."""

    def __init__(self, rng, shapes=SHAPES):
        self.text, self.genes = random_text(rng, 500), []
        for shape in shapes:
            for strand in "+-":
                bases, rows = shape(rng)
                self.genes.append((len(self.text), len(bases), strand, rows))
                self.text += (bases if strand == "+" else reverse_complement(bases)) + random_text(rng, 400)

    def rows(self, record="old", shift=0, is_turned=False):
        """Give the rows as fields, on the record after it was turned round and then had bases put before it."""
        rows = []
        for number, (offset, length, strand, own) in enumerate(self.genes):
            if is_turned:
                offset, strand = len(self.text) - offset - length, "+-"[strand == "+"]

            def placed(first, last, at=offset + shift, length=length, strand=strand):
                return (at + first, at + last) if strand == "+" else (at + length - last + 1, at + length - first + 1)

            def location(match, placed=placed, strand=strand):
                return ("{}..{}" if strand == "+" else "complement({}..{})").format(*placed(*map(int, match.groups())))

            for kind, first, last, phase, rest in own:
                rest = re.sub(r"<(\d+)-(\d+)>", location, rest).replace("@", f"g{number}")
                rows.append([record, "made", kind, *map(str, placed(first, last)), ".", strand, phase, rest])
        return rows

    def save(self):
        write("old.fa", {"old": self.text})
        save_rows("old.gff3", self.rows())


def save_rows(path, rows):
    Path(path).write_text("##gff-version 3\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows))


def rows_in(text):
    """Give the rows' fields, without the attributes that a lift adds."""
    lines = (line for line in text.splitlines() if not line.startswith("#"))
    return [re.sub(r";lift_\w+=[^;]*", "", line).split("\t") for line in lines]
