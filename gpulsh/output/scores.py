"""The result of training."""

from dataclasses import dataclass, field

from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike, write_text


@dataclass(frozen=True, eq=False)
class Scores:
    """Scores for DNA. `matrix` has a row for each target base and a column for each query base, in the order ACGT.

    A gap of n costs `gap_open + n * gap_extend`. `trained` is false if there was too little related sequence, and
    these are the defaults.
    """

    matrix: Array
    gap_open: int
    gap_extend: int
    trained: bool
    _text: str = field(repr=False)

    def write(self, path: PathLike | None = None) -> None:
        """Write a score file for `--scores`, which LASTZ reads too."""
        write_text(path, [self._text])
