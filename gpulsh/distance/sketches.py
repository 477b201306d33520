"""Sets of sketches, and the file that stores them."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpulsh.distance import murmur
from gpulsh.distance.genomes import check_names, file_names, read_genomes
from gpulsh.distance.minhash import Parameters, Sketch, sketch_genome
from gpulsh.errors import GpulshError, require
from gpulsh.options.distance import DistanceOptions
from gpulsh.runtime.reading import first_text, read_text
from gpulsh.runtime.stored import parse_stored, stored_text
from gpulsh.runtime.workers import run_all
from gpulsh.runtime.writing import PathLike, write_text
from gpulsh.sequence import reader

FORMAT = "gpulsh-sketch"
VERSION = 1
_HASH = {"function": "MurmurHash3_x64_128", "seed": murmur.SEED, "canonical": True}


@dataclass(frozen=True, eq=False)
class Sketches:
    """MinHash sketches with one k and one size. `dist` takes this object, or the file that `write` makes."""

    _parameters: Parameters
    _sketches: list[Sketch]

    @property
    def names(self) -> list[str]:
        return [sketch.name for sketch in self._sketches]

    def write(self, path: PathLike | None = None) -> None:
        listed = [{"name": s.name, "length": s.length, "hashes": s.hashes.tolist()} for s in self._sketches]
        content = {
            "k": self._parameters.k,
            "size": self._parameters.size,
            "hash": _HASH | {"bits": self._parameters.hash_bits},
        }
        write_text(path, [stored_text(FORMAT, VERSION, content | {"sketches": listed})])


def is_sketch_file(source: reader.Source) -> bool:
    path = reader.path_of(source)
    return path is not None and os.path.isfile(path) and first_text(path).lstrip().startswith(b"{")


def _load(path: str) -> Sketches:
    with parse_stored(read_text(path), FORMAT, VERSION, path) as content:
        parameters = Parameters(int(content["k"]), int(content["size"]))
        if content["hash"] != _HASH | {"bits": parameters.hash_bits}:
            raise GpulshError(f"{path}: was made with another hash function; sketch the genomes again")
        listed = content["sketches"]
        return Sketches(
            parameters,
            [Sketch(str(s["name"]), int(s["length"]), np.unique(np.array(s["hashes"], np.uint64))) for s in listed],
        )


def is_sketched(source: Any) -> bool:
    return isinstance(source, Sketches) or is_sketch_file(source)


def gather_sketches(sources: list[Any], options: DistanceOptions, threads: int) -> Sketches:
    """Load sketch files and sketch the rest. Parameters that are not given are those of the first sketch file."""
    k = options.k
    size = options.sketch_size
    min_copies = options.min_copies
    names = file_names(sources)
    require(sources, "give at least one file")
    stored = {
        i: source if isinstance(source, Sketches) else _load(str(source))
        for i, source in enumerate(sources)
        if is_sketched(source)
    }
    defaults = next(iter(stored.values()))._parameters if stored else Parameters()
    parameters = Parameters(defaults.k if k is None else k, defaults.size if size is None else size)
    for i, loaded in stored.items():
        if (own := loaded._parameters) != parameters:
            raise GpulshError(
                f"{reader.describe(sources[i])}: has k = {own.k} and {own.size} hashes, "
                f"but this run has k = {parameters.k} and {parameters.size}; sketch all genomes alike"
            )

    def sketch(i: int) -> list[tuple[Sketch, str]]:
        if i in stored:
            return [(sketch, reader.describe(sources[i])) for sketch in stored[i]._sketches]
        return [
            (sketch_genome(g, parameters, min_copies), g.label) for g in read_genomes(sources[i], names[i], options)
        ]

    found = [entry for entries in run_all(sketch, range(len(sources)), threads) for entry in entries]
    check_names((sketch.name, place) for sketch, place in found)
    return Sketches(parameters, [sketch for sketch, _ in found])
