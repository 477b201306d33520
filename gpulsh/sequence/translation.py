"""DNA as the proteins of its six frames. Each frame of each piece becomes a piece of the same record."""

import itertools
from dataclasses import replace

import numpy as np

from gpulsh.errors import require
from gpulsh.runtime.jit import Array, kernel, record, records_of
from gpulsh.sequence.alphabet import DNA_WITH_SETS, LOWER_CASE, PROTEIN, reverse_complement
from gpulsh.sequence.buffer import Buffer
from gpulsh.sequence.side import PADDING, Side, new_buffer

_FRAME = record("source size step start")  # where its first codon is, its codons, its direction, and where it goes


def _codon_table(number: int) -> Array:
    """For a strand, and three codes of four bits each in the order of reading, a residue's code.

    A codon with an ambiguous base is unknown, unless all its readings agree.
    """
    from Bio.Data import CodonTable, IUPACData

    known = CodonTable.unambiguous_dna_by_id
    require(number in known, f"--genetic-code takes one of NCBI's numbers: {', '.join(map(str, known))}")
    letters = DNA_WITH_SETS.letters
    table = np.full((2, 16, 16, 16), PROTEIN.letters.index("X"), np.uint8)
    for codon in itertools.product(letters, repeat=3):
        readings = itertools.product(*(IUPACData.ambiguous_dna_values[letter] for letter in codon))
        residues = {known[number].forward_table.get("".join(reading), "*") for reading in readings}
        if len(residues) == 1:
            table[(0, *map(letters.index, codon))] = PROTEIN.letters.index(residues.pop())
    complements = [*(letters.index(reverse_complement(letter)) for letter in letters), len(letters)]
    table[1] = table[0][np.ix_(complements, complements, complements)]
    return table


@kernel
def _translate(bases: Array, frames: Array, count: int, table: Array, residues: Array, counts: Array) -> int:
    for i in range(count):
        frame = frames[i]
        strand = frame.step < 0
        for n in range(frame.size):
            at = frame.source + 3 * n * frame.step
            first = bases[at]
            second = bases[at + frame.step]
            third = bases[at + 2 * frame.step]
            code = table[strand << 12 | (first & 15) << 8 | (second & 15) << 4 | third & 15]
            code |= (first | second | third) & LOWER_CASE
            residues[frame.start + n] = code
            counts[code] += 1
    return 0


def append_translated(buffer: Buffer, bases: Array, side: Side, strand: str, genetic_code: int) -> Side:
    frame_numbers = np.array({"plus": [0, 1, 2], "minus": [3, 4, 5], "both": range(6)}[strand])
    piece = np.repeat(np.arange(len(side.piece_starts)), len(frame_numbers))
    minus, shift = np.divmod(np.tile(frame_numbers, len(side.piece_starts)), 3)
    lengths = (side.piece_ends - side.piece_starts)[piece]
    sizes = np.maximum(lengths - shift, 0) // 3
    edges = np.where(minus, lengths - shift, shift)
    start = len(buffer)
    starts = start + np.cumsum(sizes + 1) - sizes - 1
    frames = records_of(_FRAME, side.piece_starts[piece] + edges - minus, sizes, 1 - 2 * minus, starts)
    buffer.append_separators(int(sizes.sum() + len(sizes) + PADDING))
    counts = np.zeros(128, np.int64)
    _translate(bases, frames, len(frames), _codon_table(genetic_code), buffer.view(), counts)
    return replace(
        side,
        start=start,
        end=len(buffer) - PADDING,
        piece_starts=starts,
        piece_records=side.piece_records[piece],
        piece_offsets=side.piece_offsets[piece] + edges,
        piece_minus=minus.astype(bool),
        code_counts=counts,
        alphabet=PROTEIN,
        step=3,
    )


def in_one_alphabet(buffer: Buffer, sides: list[Side], strand: str, genetic_code: int) -> tuple[Buffer, list[Side]]:
    """A new buffer, with the proteins as they are and the DNA translated."""
    codes = buffer.view()
    proteins = new_buffer()
    moved = []
    for side in sides:
        if side.alphabet is DNA_WITH_SETS:
            moved.append(append_translated(proteins, codes, side, strand, genetic_code))
        else:
            shift = len(proteins) - side.start
            proteins.append(codes[side.start : side.end + PADDING])
            moved.append(
                replace(side, start=side.start + shift, end=side.end + shift, piece_starts=side.piece_starts + shift)
            )
    return proteins, moved
