"""A matrix with its embedding, and the file that stores them."""

import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import read_text
from gpulsh.runtime.stored import parse_stored, stored_text
from gpulsh.runtime.writing import PathLike, write_text
from gpulsh.scoring.matrix import RESIDUES, Matrix, parse_matrix
from gpulsh.scoring.splits import CLASS_BITS, LABEL_BITS, Splits, find_splits
from gpulsh.sequence.alphabet import PROTEIN

FORMAT = "gpulsh-embedding"
VERSION = 1
SHIPPED = Path(__file__).parents[1] / "data" / "embeddings"
_UNIT = 1_000_000  # vectors are stored as integers, so that a hyperplane splits them alike on every CPU


@dataclass(frozen=True, eq=False)
class Geometry:
    vectors: Array
    scale: float  # the angle that stands for one unit of distance


class Embedding:
    """Each part is worked out when it is first needed, unless a file supplied it."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    @cached_property
    def geometry(self) -> Geometry:
        from gpulsh.scoring.solver import solve_vectors

        vectors, scale = solve_vectors(self.matrix.distances)
        return Geometry(np.round(vectors * _UNIT).astype(np.int64), round(scale, 8))

    @cached_property
    def splits(self) -> Splits:
        return find_splits(self.matrix)

    @property
    def angles(self) -> Array:
        units = self.geometry.vectors / np.linalg.norm(self.geometry.vectors, axis=1, keepdims=True)
        return (np.arccos(np.clip(units @ units.T, -1, 1)) * (1 - np.eye(RESIDUES))).round(8)

    @property
    def distortions(self) -> Array:
        """For each pair of unequal residues, by what share its angle exceeds the scaled distance."""
        pairs = np.triu_indices(RESIDUES, 1)
        return self.angles[pairs] / (self.geometry.scale * self.matrix.distances[pairs]) - 1

    def save(self, path: PathLike) -> None:
        content = {"name": self.matrix.name, "letters": PROTEIN.letters, "scores": self.matrix.scores.tolist()}
        content |= {"scale": self.geometry.scale, "vectors": self.geometry.vectors.tolist()}
        content |= {"classes": self.splits.classes.tolist(), "labels": self.splits.labels.tolist()}
        write_text(path, [stored_text(FORMAT, VERSION, content)])


def load_embedding(source: str | None) -> Embedding:
    """A shipped matrix by name, an embedding's file, or a matrix in NCBI's format."""
    source = source or "BLOSUM62"
    names = sorted(path.stem for path in SHIPPED.glob("*.json"))
    if not os.path.exists(source) and source != "-":
        if source.upper() not in names:
            raise GpulshError(f"{source}: is neither a file nor one of {', '.join(names)}")
        source = str(SHIPPED / f"{source.upper()}.json")
    text = read_text(source)
    if not text.lstrip().startswith("{"):
        return Embedding(parse_matrix(text, Path(source).stem, source))
    with parse_stored(text, FORMAT, VERSION, source) as content:
        rows = [" ".join(content["letters"]), *(json.dumps(row)[1:-1].replace(",", "") for row in content["scores"])]
        embedding = Embedding(parse_matrix("\n".join(rows), str(content["name"]), source))
        embedding.geometry = Geometry(
            np.array(content["vectors"], np.int64).reshape(RESIDUES, -1), float(content["scale"])
        )
        classes = np.array(content["classes"], np.int64)
        labels = np.array(content["labels"], np.int64)
        embedding.splits = Splits(
            classes.reshape(-1, RESIDUES) % (1 << CLASS_BITS), labels.reshape(RESIDUES) % (1 << LABEL_BITS)
        )
    return embedding
