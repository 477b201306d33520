"""Letters as codes. The low five bits of a code are the letter, and the next two are flags."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpulsh.runtime.jit import Array, helper

CODE_MASK = 31  # the higher bits of a code are flags, and bit 7 is always clear
SEPARATOR = 31  # between records; nothing aligns across it
LOWER_CASE = 32
LOW_COMPLEXITY = 64


@dataclass(frozen=True)
class Alphabet:
    name: str
    letters: str
    known: int  # codes below this are definite letters; only they seed and only they match
    unknown: str
    synonyms: str  # pairs: a letter, and the one that it is read as
    unit: str
    has_strands: bool
    has_repeat_families: bool
    tandem_scores: tuple[int, int, int]  # what a match gains and a mismatch loses, and the least that marks a repeat

    @cached_property
    def encoding(self) -> bytes:
        """A table for `bytes.translate`. Byte 0 becomes the separator."""
        table = bytearray([self.letters.index(self.unknown)]) * 256
        read_as = dict(zip(self.letters + self.synonyms[::2], self.letters + self.synonyms[1::2]))
        for letter in map(chr, range(ord("A"), ord("Z") + 1)):
            table[ord(letter.lower())] = self.letters.index(read_as.get(letter, self.unknown)) | LOWER_CASE
        for letter, meaning in read_as.items():
            table[ord(letter)] = self.letters.index(meaning)
        table[0] = SEPARATOR
        return bytes(table)

    @cached_property
    def decoding(self) -> Array:
        upper = self.letters.ljust(32, self.unknown)
        return np.frombuffer(((upper + upper.lower()) * 2).encode(), np.uint8)


# In this order the high bit tells purine from pyrimidine, and the complement of a code is `code ^ 3`.
DNA = Alphabet(
    "dna", "AGCTN", known=4, unknown="N", synonyms="UT", unit="bases", has_strands=True, has_repeat_families=True,
    tandem_scores=(2, 3, 26),
)  # fmt: skip
PROTEIN = Alphabet(
    "protein", "ARNDCQEGHILKMFPSTWYVBZX*", known=20, unknown="X", synonyms="UCOK", unit="residues", has_strands=False,
    has_repeat_families=False, tandem_scores=(3, 1, 18),
)  # fmt: skip
ACGT = [DNA.letters.index(base) for base in "ACGT"]  # the codes, in the order that people use
ALPHABETS = {alphabet.name: alphabet for alphabet in (DNA, PROTEIN)}


@helper
def column_score(scores: Array, codes: Array, t: int, q: int) -> int:
    return scores[(codes[t] & CODE_MASK) << 5 | codes[q] & CODE_MASK]


def guess_alphabet(sample: bytes) -> Alphabet:
    """These six letters are a third of a protein, and are no codes for bases."""
    telling = len(sample) - len(sample.translate(None, b"EFILPQefilpq"))
    return PROTEIN if telling > 0.05 * len(sample) else DNA
