"""LASTZ's score files: `name = value` settings, a line of column letters, and a row for each base."""

import logging
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.scoring.scheme import MAX_SCORE
from gpulsh.sequence.alphabet import ACGT, DNA

log = logging.getLogger("gpulsh")

_SETTINGS = {"gap_open_penalty": "gap_open", "o": "gap_open", "gap_extend_penalty": "gap_extend", "e": "gap_extend"}
_SETTINGS |= {"x_drop": "x_drop", "x": "x_drop", "y_drop": "y_drop", "y": "y_drop", "fill_score": "fill_score"}


_IN_FILE = {"gap_open": "gap_open_penalty", "gap_extend": "gap_extend_penalty"}


class ScoreFile(NamedTuple):
    name: str
    scores: Array  # in the alphabet's order, with rows for the target
    settings: dict[str, int]

    @property
    def text(self) -> str:
        lines = [f"{_IN_FILE.get(name, name)} = {value}" for name, value in self.settings.items()]
        lines += ["", " " + "".join(f"{base:>6}" for base in "ACGT")]
        lines += [DNA.letters[a] + "".join(f"{self.scores[a, b]:>6}" for b in ACGT) for a in ACGT]
        return "\n".join(lines) + "\n"


def parse_scores(text: str, path: str, others: dict[str, str] | None = None) -> ScoreFile:
    """Settings that gpulsh has no use for go to `others`, or else get a notice."""
    letters = DNA.letters[: DNA.known]
    settings: dict[str, int] = {}
    columns: list[str] = []
    rows: dict[str, dict[str, int]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        name, is_setting, value = (part.strip().lower() for part in line.partition("#")[0].partition("="))
        words = name.upper().split()
        try:
            if is_setting and name in _SETTINGS:
                settings[_SETTINGS[name]] = int(value)
            elif is_setting and others is not None:
                others[name] = value
            elif is_setting and name != "bad_score":
                log.warning(f"{path}, line {number}: the setting {name} is not used")
            elif words and not is_setting and not columns:
                columns = words
            elif words and not is_setting:
                label = words.pop(0) if len(words) > len(columns) else columns[len(rows)]
                rows[label] = dict(zip(columns, map(int, words), strict=True))
        except (ValueError, IndexError):
            raise GpulshError(f"{path}, line {number}: expected whole-number scores in LASTZ's layout") from None
    try:
        scores = np.array([[rows[a][b] for b in letters] for a in letters], object)
    except KeyError:
        raise GpulshError(f"{path}: needs a row and a column for each of A, C, G and T") from None
    if max(np.abs(scores).max(), abs(settings.get("fill_score", 0))) > MAX_SCORE or scores.diagonal().min() <= 0:
        raise GpulshError(f"{path}: scores must lie within {MAX_SCORE:,} of zero, and matches above it; scale them")
    return ScoreFile(path, scores.astype(np.int64), settings)
