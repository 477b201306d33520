"""NCBI's genetic codes."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from gpulsh.errors import require
from gpulsh.runtime.jit import Array

STOP = "*"
_LETTERS = "ACGTN"
_DIGITS = bytes.maketrans(_LETTERS.encode(), bytes(range(len(_LETTERS))))
_PLACE_VALUES = len(_LETTERS) ** np.arange(2, -1, -1)


class Code(NamedTuple):
    number: int
    starts: frozenset[str]
    stops: frozenset[str]  # that can end a CDS; in some codes they stand for a residue anywhere else
    residues: Array  # of each codon, by its letters as digits

    def translated(self, text: str) -> str:
        """Translate the whole codons of a text as they are read within a CDS."""
        digits = np.frombuffer(text.encode().translate(_DIGITS), np.uint8, len(text) // 3 * 3)
        return self.residues[digits.reshape(-1, 3) @ _PLACE_VALUES].tobytes().decode()


def code_numbers() -> list[int]:
    from Bio.Data.CodonTable import unambiguous_dna_by_id

    return list(unambiguous_dna_by_id)


@functools.cache
def numbered_code(number: int) -> Code:
    """Return a code. In the standard one only ATG counts as a start, since annotations seldom use the others."""
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    require(number in tables, f"--genetic-code takes one of NCBI's numbers: {', '.join(map(str, tables))}")
    table = tables[number]

    def residue_of(codon: tuple[str, ...]) -> str:
        readings = itertools.product(*(_LETTERS[:4] if letter == "N" else letter for letter in codon))
        residues = {table.forward_table.get("".join(reading), STOP) for reading in readings}
        return residues.pop() if len(residues) == 1 else "X"

    residues = np.frombuffer("".join(map(residue_of, itertools.product(_LETTERS, repeat=3))).encode(), np.uint8)
    return Code(
        number, frozenset(["ATG"] if number == 1 else table.start_codons), frozenset(table.stop_codons), residues
    )
