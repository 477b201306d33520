"""The table of distances, as TSV and as a PHYLIP matrix."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.options.declared import check_choice
from gpulsh.output.tables import Table
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike, extension_of, write_text

FORMATS = ("tsv", "phylip")


@dataclass(frozen=True, eq=False)
class Distances(Table):
    """One row for each pair of genomes. `distance` is NaN for a pair with no evidence of being related.

    `ani` is in percent. The Hamming method has `windows`, and the `fraction1` and `fraction2` of each genome that is
    shared. MinHash has `jaccard`, `p_value`, `shared`, `hashes`, and the `containment1` and `containment2` of each.
    """

    names: list[str]
    name1: Array
    name2: Array
    distance: Array
    windows: Array | None = None
    jaccard: Array | None = None
    p_value: Array | None = None
    shared: Array | None = None
    hashes: Array | None = None
    ani: Array | None = None
    fraction1: Array | None = None
    fraction2: Array | None = None
    containment1: Array | None = None
    containment2: Array | None = None
    # The number of blocks that the data are kept in, and the distances for any weights of those.
    _resampled: tuple[int, Callable[[Array], Array]] | None = field(default=None, kw_only=True, repr=False)

    @classmethod
    def of(cls, names: list[str], distance: Array, **columns: Any) -> "Distances":
        """The columns run through the upper triangle, row by row."""
        first, second = (np.array(names, object)[numbers] for numbers in np.triu_indices(len(names), 1))
        return cls(names, first, second, distance + 0.0, **columns)

    @property
    def matrix(self) -> Array:
        """Square, in the order of `names`."""
        upper = np.zeros((len(self.names),) * 2)
        upper[np.triu_indices(len(self.names), 1)] = self.distance
        return upper + upper.T

    def write(self, path: PathLike | None = None, format: str | None = None) -> None:
        """Write a file, whole or not at all, or else standard output."""
        format = format or ("phylip" if extension_of(path) in ("phy", "phylip") else "tsv")
        check_choice("--format", format, FORMATS)
        write_text(path, self._tsv() if format == "tsv" else self._phylip())

    def _tsv(self) -> Iterator[str]:
        yield "#" + "\t".join(self.columns) + "\n"
        pattern = "\t".join("%.6g" if column.dtype == float else "%s" for column in self.columns.values()) + "\n"
        yield from map(pattern.__mod__, zip(*self.columns.values()))

    def _phylip(self) -> Iterator[str]:
        """Names are whole, as in relaxed PHYLIP, and padded to the strict form's ten columns."""
        yield f"{len(self.names)}\n"
        for name, row in zip(self.names, self.matrix):
            yield f"{name.replace(' ', '_'):<10} " + " ".join(f"{value:.6g}" for value in row) + "\n"


def looks_like_phylip(start: bytes) -> bool:
    return (
        re.match(rb"\s*\d+[ \t]*\n\s*\S+(?:[^\n]*[ \t](?:[-+.\d]+(?:e[-+]?\d+)?|nan))?[ \t]*\n\s*\S[^\n]*\d", start)
        is not None
    )


def parse_phylip(text: str, label: str) -> Distances:
    """A square or a lower-triangular matrix. Rows may be wrapped; if they are not, names may hold spaces."""
    head, _, body = text.strip().partition("\n")
    count = int(head)
    lines = [line.split() for line in body.splitlines() if line.strip()]
    words = [word for line in lines for word in line]
    for widths in ([count] * count, range(1, count + 1), range(count)) if count <= len(words) else ():
        rows = lines if len(lines) == count else None
        if len(words) == count + sum(widths):
            ends = np.cumsum(np.array(widths) + 1).tolist()
            rows = [words[end - width - 1 : end] for end, width in zip(ends, widths)]
        if rows is None or any(len(row) <= width for row, width in zip(rows, widths)):
            continue
        try:
            values = [[float(word) for word in row[len(row) - width :]] for row, width in zip(rows, widths)]
        except ValueError:
            continue
        lower = np.array([values[b][a] for a in range(count) for b in range(a + 1, count)])
        if len(values[0]) == count and not np.allclose(values, np.transpose(values), 1e-3, 1e-6, equal_nan=True):
            raise GpulshError(f"{label}: the matrix is not symmetric")
        if (lower < 0).any():
            raise GpulshError(f"{label}: the matrix has a negative distance")
        return Distances.of([" ".join(row[: len(row) - width]) for row, width in zip(rows, widths)], lower)
    raise GpulshError(f"{label}: is not a PHYLIP matrix of {count} names with their distances")
