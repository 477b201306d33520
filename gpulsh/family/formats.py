"""The files of `families`: the library, the members, the multiple alignments and the masked genome."""

from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from gpulsh.extend.blocks import steps_in
from gpulsh.extend.hits import COLUMNS, QUERY_ONLY
from gpulsh.family.copies import Copies
from gpulsh.family.genome import Genome
from gpulsh.family.library import UNCLASSIFIED
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array
from gpulsh.version import __version__

MOST_ROWS = 100  # of a multiple alignment
_WIDTH = 60
_LINES_AT_ONCE = 10_000
_GFF3_SAFE = ":^*$@!+?|"  # in a record's name, beside letters, digits and "._-"

_ELEMENT = "Interspersed_Repeat;Transposable_Element"
# Dfam's classification, by RepeatMasker's class.
_DFAM_TYPES = {
    "LINE": f"{_ELEMENT};Class_I_Retrotransposition;LINE",
    "SINE": f"{_ELEMENT};Class_I_Retrotransposition;LINE-dependent_Retroposon;SINE",
    "LTR": f"{_ELEMENT};Class_I_Retrotransposition;Retrotransposon;Long_Terminal_Repeat_Element",
    "DNA": f"{_ELEMENT};Class_II_DNA_Transposition",
    "Satellite": "Tandem_Repeat;Satellite",
}
_UNKNOWN_TYPE = "Interspersed_Repeat;Unknown"

Columns = dict[str, Array]


class Dfam(NamedTuple):
    author: str | None
    clade: str | None


def _rows(columns: Columns, names: str) -> Iterator[tuple[Any, ...]]:
    return zip(*(columns[name].tolist() for name in names.split()))


def _fasta_record(title: str, letters: str, width: int) -> Iterator[str]:
    yield f">{title}\n"
    for first in range(0, len(letters), width * _LINES_AT_ONCE):
        starts = range(first, min(first + width * _LINES_AT_ONCE, len(letters)), width)
        yield "".join(letters[start : start + width] + "\n" for start in starts)


def library_lines(families: Columns) -> Iterator[str]:
    """RepeatMasker reads a class after the "#"."""
    for name, kind, consensus, copies, bases, divergence, host in _rows(
        families, "name repeat_class consensus copies bases divergence host"
    ):
        title = f"{name}#{kind} copies={copies} bases={bases} divergence={divergence:.3f}{' host_gene' * host}"
        yield from _fasta_record(title, consensus, _WIDTH)


_MEMBER = "record start end family strand consensus_start consensus_end divergence"


def _with_classes(members: Columns) -> Columns:
    """Name each copy as its library does: with its class, if it has one."""
    is_classified = members["repeat_class"] != UNCLASSIFIED
    return members | {
        "family": np.where(is_classified, members["family"] + "#" + members["repeat_class"], members["family"])
    }


def bed_lines(members: Columns) -> Iterator[str]:
    """BED's score is the identity in thousandths."""
    for record, start, end, family, strand, first, last, divergence in _rows(_with_classes(members), _MEMBER):
        score = round(1000 * (1 - divergence))
        yield f"{record}\t{start}\t{end}\t{family}\t{score}\t{strand}\t{first}\t{last}\t{divergence:.4f}\n"


def gff3_lines(members: Columns) -> Iterator[str]:
    yield "##gff-version 3\n"
    rows = _rows(_with_classes(members), f"{_MEMBER} score")
    for number, (record, start, end, family, strand, first, last, divergence, score) in enumerate(rows, 1):
        place = f"{quote(record, _GFF3_SAFE)}\tgpulsh\tdispersed_repeat\t{start + 1}\t{end}\t{score}\t{strand}\t."
        family = quote(family, _GFF3_SAFE + "#/()")
        attributes = f"ID=copy-{number};Name={family};Target={family} {first + 1} {last};divergence={divergence:.4f}"
        yield f"{place}\t{attributes}\n"


def _multiple_alignment(genome: Genome, consensus: str, copies: Copies, separator: str) -> Iterator[tuple[str, str]]:
    """The copies' names and rows, and then the consensus's. Each insertion gets columns of its own."""
    corpus, rows = genome.corpus, copies.hits.rows
    steps, kinds = steps_in(copies.hits)
    widths = np.zeros(len(consensus) + 1, np.int64)  # of the insertions before each column
    np.maximum.at(widths, steps["t"][kinds == QUERY_ONLY], steps["length"][kinds == QUERY_ONLY])
    columns = np.arange(len(widths)) + np.cumsum(widths)

    def row_of(letters: str, places: Array) -> str:
        row = np.full(columns[-1], ord("-"), np.uint8)
        row[places] = np.frombuffer(letters.encode(), np.uint8)
        return row.tobytes().decode()

    has_letters = (kinds == COLUMNS) | (kinds == QUERY_ONLY)
    steps, is_inserted = steps[has_letters], np.repeat(kinds[has_letters] == QUERY_ONLY, steps["length"][has_letters])
    paired = columns[np.minimum(counted_from(steps["t"], steps["length"]), len(consensus))]
    inserted = counted_from((columns - widths)[steps["t"]], steps["length"])
    places = np.split(np.where(is_inserted, inserted, paired), np.cumsum(rows["q_end"] - rows["q_start"]))
    records, starts, ends, _ = corpus.target.spans(*corpus.forward(rows["q_start"], rows["q_end"]))
    for i, (record, start, end) in enumerate(zip(records, starts, ends)):
        is_minus = rows["q_start"][i] >= corpus.reverse_start
        name = corpus.target.names[record]
        name = "_" + name if name.startswith(("#", "//")) else name  # these begin markup
        span = f"{end}-{start + 1}" if is_minus else f"{start + 1}-{end}"
        yield f"{name}{separator}{span}", row_of(genome.stretch(record, start, end, is_minus), places[i])
    yield "#=GC RF", row_of(consensus, columns[:-1]).replace("-", ".")


def _dfam_lines(dfam: Dfam, kind: str) -> Iterator[str]:
    author, clade = (" ".join(text.split()) for text in (dfam.author or f"gpulsh {__version__}", dfam.clade or "root"))
    yield f"#=GF AU {author}\n#=GF TP {_DFAM_TYPES.get(kind.partition('/')[0], _UNKNOWN_TYPE)}\n#=GF OC {clade}\n"


def stockholm_lines(genome: Genome, families: Columns, copies: Copies, dfam: Dfam | None = None) -> Iterator[str]:
    """Yield an alignment for each family. A row is named by its record and range, falling on the minus strand."""
    described = _rows(families, "name consensus repeat_class")
    for (name, consensus, kind), of_family in zip(described, copies.by_family(len(families["name"]))):
        rows = list(_multiple_alignment(genome, consensus, of_family.take(slice(MOST_ROWS)), ":" if dfam else "/"))
        shown = len(rows) - 1
        yield f"# STOCKHOLM 1.0\n#=GF ID {name}\n"
        yield f"#=GF DE The {shown} best of {len(of_family.tallies)} copies, by score\n"
        yield from _dfam_lines(dfam, kind) if dfam else ()
        yield f"#=GF SQ {shown}\n"
        width = max(len(label) for label, _ in rows)
        yield from (f"{label:<{width}} {row.replace('-', '.') if dfam else row}\n" for label, row in rows)
        yield "//\n"


def masked_lines(genome: Genome, spans: Array) -> Iterator[str]:
    """Yield the genome as FASTA, with these sorted intervals of the codes in lower case."""
    side = genome.corpus.target
    records, starts, ends, _ = side.spans(*spans.T)
    bounds = np.searchsorted(records, np.arange(len(side.names) + 1))
    for record, title in enumerate(genome.titles):
        letters = genome.letters[record].copy()
        chosen = slice(*bounds[record : record + 2])
        for start, end in zip(starts[chosen].tolist(), ends[chosen].tolist()):
            letters[start:end] = letters[start:end].lower()
        yield from _fasta_record(title, letters.decode(), genome.line_width)
