"""The plain tables of numpy columns that the API returns, and their TSV form."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike, write_text


@dataclass(frozen=True, eq=False)
class Table:
    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def columns(self) -> dict[str, Array]:
        """The columns by name, as `pandas.DataFrame` takes them."""
        values = {field.name: getattr(self, field.name) for field in fields(self) if not field.name.startswith("_")}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def _take(self, rows: Array | slice) -> Self:
        return replace(self, **{name: column[rows] for name, column in self.columns.items()})


@dataclass(frozen=True, eq=False)
class _Listing(Table):
    def write(self, path: PathLike | None = None) -> None:
        """Write TSV under a `#` header: to a file, whole or not at all, or else to standard output."""
        write_text(path, tsv_lines(self._take(slice(i, i + (1 << 16))) for i in range(0, len(self) + 1, 1 << 16)))


@dataclass(frozen=True, eq=False)
class Pairs(_Listing):
    """Pairs of windows. Starts are 0-based on the forward strand. DNA has `mismatches`, and proteins have `score`."""

    target: Array
    target_start: Array
    query: Array
    query_start: Array
    strand: Array
    mismatches: Array | None
    score: Array | None
    report: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Neighbours(_Listing):
    """For each query in turn its closest windows, closest first. Starts are 0-based on the forward strand."""

    target: Array
    target_start: Array
    query: Array
    query_start: Array
    strand: Array
    mismatches: Array


def tsv_lines(tables: Iterable[Table]) -> Iterator[str]:
    for number, table in enumerate(tables):
        columns = table.columns
        if number == 0:
            yield "#" + "\t".join(columns) + "\n"
        pattern = "\t".join(["%s"] * len(columns)) + "\n"
        yield "".join(map(pattern.__mod__, zip(*(column.tolist() for column in columns.values()))))
