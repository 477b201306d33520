"""Files of a target and its simulated relative, with the true pairs of bases. Each is made once, on all cores.

The target is human chromosome 20, a part of it, or a made-up genome with its repeats (`mammals.py`). The relative is
a close one (`relatives.py`), or a "rodent" as distant as the mouse.
"""

from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from datasets import fasta, read_fasta
from harness import scratch
from mammals import Chromosome, Rodent, made_up_chromosome, part_of, soft_masked, with_repetitiveness
from relatives import Descendant, close_descendant, write_pair

from gpulsh.runtime.resources import usable_cores

_PART_START = 30_000_000  # past the centromere


class _Recipe(NamedTuple):
    size: int
    changed: str  # the share of the bases, or "rodent"
    scaffolds: int  # of each chromosome
    is_masked: bool


@cache
def _letters() -> np.ndarray:
    ((_, text),) = read_fasta(fasta("human_chr20"))
    return np.frombuffer(text.encode(), np.uint8)


@cache
def _real() -> Chromosome:
    return with_repetitiveness(_letters())


def _is_made_up(size: int) -> bool:
    return size > 2 * len(_letters())


def _chromosome(recipe: _Recipe, index: int) -> tuple[np.ndarray, Descendant]:
    """Simulate one chromosome of the genome, and its descendant."""
    rng = np.random.default_rng([4, index])
    size = recipe.size
    start = _PART_START if _PART_START + size <= len(_letters()) else 0
    if recipe.changed == "rodent":
        chromosome = made_up_chromosome(rng, _real()) if _is_made_up(size) else part_of(_real(), start, size)
        chromosome = soft_masked(chromosome, _real()) if recipe.is_masked else chromosome
        return chromosome.letters, Rodent(_real()).descendant(rng, chromosome)
    letters = made_up_chromosome(rng, _real()).letters if _is_made_up(size) else _letters()[start : start + size]
    return letters, close_descendant(rng, letters, float(recipe.changed))


def _write_chromosome(recipe: _Recipe, folder: Path, index: int) -> list[Path]:
    paths = [folder / f"chr{index}.{role}.fa" for role in ("target", "query")]
    np.save(folder / f"chr{index}.npy", write_pair(index, *_chromosome(recipe, index), recipe.scaffolds, paths))
    return paths


def _join_files(parts: Iterable[Path], path: Path) -> None:
    with open(path, "wb") as file:
        for part in parts:
            file.write(part.read_bytes())
            part.unlink()


def simulated(megabases: float, changed: str, scaffolds: int = 20, is_masked: bool = False) -> tuple[list[Path], Path]:
    """Return the two files, and a folder with the true pairs of each chromosome. Only a rodent can be soft-masked."""
    name = f"lift-{megabases:g}-{changed}-{scaffolds}" + "-masked" * is_masked
    paths = [scratch(f"{name}.{role}.fa") for role in ("target", "query")]
    truth = scratch(f"{name}.truth")
    if not truth.exists():
        folder = scratch(f"{name}.partial")
        folder.mkdir(exist_ok=True)
        recipe = _Recipe(round(megabases * 1e6), changed, scaffolds, is_masked)
        count = round(recipe.size / len(_real().letters)) if _is_made_up(recipe.size) else 1
        with ProcessPoolExecutor(min(count, usable_cores())) as pool:
            written = pool.map(partial(_write_chromosome, recipe, folder), range(count))
            for parts, path in zip(zip(*written), paths):
                _join_files(parts, path)
        folder.rename(truth)
    return paths, truth
