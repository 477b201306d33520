"""The plain tables of numpy columns that the API returns, and their TSV form."""

from collections import namedtuple
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike, write_text

_SHOWN_ROWS = 5
_SHOWN_LETTERS = 24  # of a cell
_ROWS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Columns of one length. A number picks a row, and a slice, a mask or numbers pick a smaller table."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def columns(self) -> dict[str, Array]:
        """The columns by name, as `pandas.DataFrame` takes them."""
        values = {field.name: getattr(self, field.name) for field in fields(self) if not field.name.startswith("_")}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def __iter__(self) -> Iterator[Any]:
        """Yield each row as a named tuple."""
        row_type = namedtuple("Row", list(self.columns))  # type: ignore[misc]
        for first in range(0, len(self), _ROWS_AT_ONCE):
            some = (column[first : first + _ROWS_AT_ONCE].tolist() for column in self.columns.values())
            yield from map(row_type._make, zip(*some))

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, str):
            return self.columns[rows]
        numbers = np.arange(len(self))[rows]
        return self._take(numbers) if numbers.ndim else next(iter(Table._take(self, numbers[None])))

    def __repr__(self) -> str:
        cells = [
            [name, *(_cell(value) for value in column[:_SHOWN_ROWS].tolist())] for name, column in self.columns.items()
        ]
        widths = [max(map(len, column)) for column in cells]
        lines = ("  ".join(map(str.rjust, row, widths)) for row in zip(*cells))
        return "\n".join([f"<{type(self).__name__}: {len(self):,} rows>", *lines, *["..."] * (len(self) > _SHOWN_ROWS)])

    def _take(self, rows: Array) -> Self:
        return replace(self, **{name: column[rows] for name, column in self.columns.items()})


def _cell(value: Any) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _SHOWN_LETTERS else text[: _SHOWN_LETTERS - 3] + "..."


@dataclass(frozen=True, eq=False, repr=False)
class Listing(Table):
    def write(self, path: PathLike | None = None) -> None:
        """Write TSV under a `#` header: to a file, whole or not at all, or else to standard output."""
        firsts = range(0, len(self) + 1, _ROWS_AT_ONCE)
        write_text(path, tsv_lines(self._take(np.arange(n, min(n + _ROWS_AT_ONCE, len(self)))) for n in firsts))


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Listing):
    """Pairs of windows. Starts are 0-based on the forward strand. DNA has `mismatches`, and proteins have `score`."""

    target: Array
    target_start: Array
    query: Array
    query_start: Array
    strand: Array
    mismatches: Array | None
    score: Array | None
    report: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Neighbours(Listing):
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
