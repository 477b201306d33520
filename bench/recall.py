"""How much of a reference's alignments another set has, by alignments and by columns, and why the rest is missed.

A column is a pair of bases. An alignment is found if the other set has one of its columns.
"""

import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from Bio.Align import substitution_matrices
from datasets import read_fasta

_OP = re.compile(r"(\d+)(\D)")
_CODES = np.array([b"ACGT".find(bytes([byte]).upper()) % 5 for byte in range(256)])
_SCORES = np.pad(np.array(substitution_matrices.load("HOXD70"), int), (0, 1), constant_values=-100)
_GAP_OPEN, _GAP_EXTEND = 400, 30
_LEAST_OPEN = 20  # columns in a row that are upper case on both sides; with fewer, nothing can seed

SAME, TIED, BETTER = "the same", "ours scores the same", "ours scores higher"


class Alignment(NamedTuple):
    key: tuple[str, str, str]  # the target, the query and the strand
    t: np.ndarray  # each column's place in the target
    q: np.ndarray  # and along the aligned strand of the query
    score: int


def read_paf(path: Path) -> list[Alignment]:
    found = []
    for line in path.read_text().splitlines():
        f = line.split("\t")
        lengths, kinds = zip(*_OP.findall(line.partition("cg:Z:")[2].split()[0]))
        ops = np.repeat(np.frombuffer("".join(kinds).encode(), np.uint8), np.array(lengths, int))
        in_target, in_query = ops != ord("I"), ops != ord("D")
        t = int(f[7]) + np.cumsum(in_target) - 1
        q = (int(f[2]) if f[4] == "+" else int(f[1]) - int(f[3])) + np.cumsum(in_query) - 1
        both, score = in_target & in_query, int(re.search(r"AS:i:(-?\d+)", line)[1])
        found.append(Alignment((f[5], f[0], f[4]), t[both], q[both], score))
    return found


class Recall:
    def __init__(
        self, target: Path, query: Path, reference: list[Alignment], ours: list[Alignment], least: int
    ) -> None:
        """`least` is the lowest score that our run could report."""
        self._letters = [
            {name: np.frombuffer(text.encode(), np.uint8) for name, text in read_fasta(path)}
            for path in (target, query)
        ]
        self.alignments, self.columns, self.missed = Counter(), Counter(), []
        ours_by_key, self._least = defaultdict(list), least
        for alignment in ours:
            ours_by_key[alignment.key].append(alignment)
        indexes = {key: self._index(alignments) for key, alignments in ours_by_key.items()}
        for alignment in reference:
            self._add(alignment, ours_by_key[alignment.key], indexes.get(alignment.key, self._index([])))

    @staticmethod
    def _index(alignments: list[Alignment]) -> np.ndarray:
        """Rows of sorted columns, their alignments' numbers, and their places in those."""
        rows = [[a.t << 32 | a.q, np.full(len(a.t), n), np.arange(len(a.t))] for n, a in enumerate(alignments)]
        table = np.concatenate([np.array([[1 << 62], [-1], [0]]), *map(np.array, rows)], axis=1)
        return table[:, np.argsort(table[0])]

    def _pairs(self, alignment: Alignment, part: slice) -> tuple[np.ndarray, np.ndarray]:
        (target, query, strand), t, q = alignment.key, alignment.t[part], alignment.q[part]
        return self._letters[0][target][t], self._letters[1][query][q if strand == "+" else -1 - q]

    def _score(self, alignment: Alignment, first: int, last: int) -> int:
        part = slice(first, last + 1)
        a, b = (_CODES[letters] for letters in self._pairs(alignment, part))
        gaps = np.concatenate([np.diff(alignment.t[part]), np.diff(alignment.q[part])]) - 1
        columns = _SCORES[a, b if alignment.key[2] == "+" else np.where(b < 4, 3 - b, 4)].sum()
        return int(columns - _GAP_OPEN * np.count_nonzero(gaps) - _GAP_EXTEND * gaps.sum())

    def _cause(self, alignment: Alignment) -> str:
        if alignment.score < self._least:
            return "below our threshold"
        shut = np.flatnonzero(np.logical_or(*(letters > 90 for letters in self._pairs(alignment, slice(None)))))
        if np.diff(shut, prepend=-1, append=len(alignment.t)).max() <= _LEAST_OPEN:
            return "lower case"
        return (
            "weak: no seed, or not significant"
            if alignment.score < 2 * self._least
            else "strong: no seed, or not significant"
        )

    def _add(self, alignment: Alignment, ours: list[Alignment], index: np.ndarray) -> None:
        columns, owners, places = index[:, np.searchsorted(index[0], alignment.t << 32 | alignment.q)]
        shared = np.flatnonzero(columns == alignment.t << 32 | alignment.q)
        if not len(shared):
            cause = self._cause(alignment)
            self.alignments[cause] += 1
            self.columns["its alignment is missed"] += len(columns)
            self.missed.append((alignment, cause))
            return
        self.alignments[SAME] += 1
        self.columns[SAME] += len(shared)
        self.columns["ours ends sooner"] += len(columns) - (shared[-1] - shared[0] + 1)
        for n in np.flatnonzero(np.diff(shared) > 1):
            first, last = shared[n], shared[n + 1]
            if owners[first] != owners[last]:
                cause = "ours is in two parts"
            else:
                lead = self._score(ours[owners[first]], places[first], places[last]) - self._score(
                    alignment, first, last
                )
                cause = BETTER if lead > 0 else TIED if lead == 0 else "ours scores lower"
            self.columns[cause] += last - first - 1

    def cells(self) -> list[str]:
        """The shares of the alignments, of the columns, and of the columns where ours is tied or better."""
        total = self.columns.total()
        shares = [
            self.alignments[SAME] / self.alignments.total(),
            *(self.columns[c] / total for c in (SAME, TIED, BETTER)),
        ]
        return [f"{share:.2%}" for share in shares]

    def causes(self) -> list[list[object]]:
        return [
            [unit, cause, f"{count:,}", f"{count / counts.total():.2%}"]
            for unit, counts in (("Alignments", self.alignments), ("Columns", self.columns))
            for cause, count in counts.most_common()
            if cause != SAME and count
        ]
