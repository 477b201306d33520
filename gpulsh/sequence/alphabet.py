"""Letters as codes. The low five bits of a code are the letter, and the next two are flags."""

from dataclasses import dataclass, replace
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
    sets: str  # words: a letter, and then those for which it stands in the queries of `nearest`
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
    name="dna",
    letters="AGCTN",
    known=4,
    unknown="N",
    synonyms="UT",
    sets="RAG YCT SCG WAT KGT MAC BCGT DAGT HACT VACG NACGT UT",
    has_strands=True,
    has_repeat_families=True,
    tandem_scores=(2, 3, 26),
)
DNA_WITH_X = replace(DNA, letters="AGCTNX")  # to LASTZ, X is a letter that must not align
DNA_WITH_SETS = replace(DNA, letters="AGCTNRYSWKMBDHV")  # for translation, where AAR is as good as AAA
PROTEIN = Alphabet(
    name="protein",
    letters="ARNDCQEGHILKMFPSTWYVBZX*",
    known=20,
    unknown="X",
    synonyms="UCOK",
    sets="BDN ZEQ JIL UC OK XARNDCQEGHILKMFPSTWYV",
    has_strands=False,
    has_repeat_families=False,
    tandem_scores=(3, 1, 18),
)
_COMPLEMENTS = str.maketrans("ACGTURYKMBVDHacgturykmbvdh", "TGCAAYRMKVBHDtgcaayrmkvbhd")
ACGT = [DNA.letters.index(base) for base in "ACGT"]  # the codes, in the order that people use
ALPHABETS = {alphabet.name: alphabet for alphabet in (DNA, PROTEIN)}


@helper
def column_score(scores: Array, codes: Array, t: int, q: int) -> int:
    return scores[(codes[t] & CODE_MASK) << 5 | codes[q] & CODE_MASK]


def reverse_complement(letters: str) -> str:
    return letters.translate(_COMPLEMENTS)[::-1]


def guess_alphabet(sample: bytes) -> Alphabet | None:
    """Tell DNA from protein. None if the letters could be either, as those of a very degenerate primer could."""
    letters = sample.upper().translate(None, b"\0*?")
    unusual = letters.translate(None, b"ACGTUNX")
    no_bases = len(unusual.translate(None, b"RYSWKMBDHV"))
    if no_bases > 0.05 * len(letters):
        return PROTEIN
    return DNA if len(unusual) <= 0.25 * len(letters) else None


def alphabets_of(samples: list[bytes], chosen: str) -> list[Alphabet]:
    """An input that could be either is what the other one is. If both could, it is DNA where most letters are bases."""
    guesses = [ALPHABETS.get(chosen) or guess_alphabet(sample) for sample in samples]
    letters = b"".join(samples).upper().replace(b"\0", b"")
    by_majority = PROTEIN if 2 * len(letters.translate(None, b"ACGTUN")) > len(letters) else DNA
    return [guess or next(filter(None, guesses), by_majority) for guess in guesses]
