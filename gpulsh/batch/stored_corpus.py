"""The masked sequences, stored once in a batch's folder, so that a job maps them instead of reading the inputs."""

import zlib
from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np

from gpulsh.batch import store
from gpulsh.batch.manifest import Job, Manifest
from gpulsh.mask.masking import Masks
from gpulsh.runtime.writing import atomic_output
from gpulsh.sequence.alphabet import ALPHABETS
from gpulsh.sequence.corpus import Corpus, Sizes
from gpulsh.sequence.side import Side

_JOB = Job(-1, "corpus", 0)  # all but the codes is stored like a job's result
_ARRAYS = ("lengths", "piece_starts", "piece_records", "piece_offsets", "piece_minus", "code_counts")
_UNUSED = ("circular",)  # a search does not ask


def _codes_path(manifest: Manifest) -> Path:
    return manifest.folder / "corpus.codes"


def write_corpus(manifest: Manifest, corpus: Corpus, masks: Masks) -> None:
    with atomic_output(_codes_path(manifest), durable=True) as file:
        file.write(corpus.codes.data)
    facts = {
        "codes": [corpus.codes.size, zlib.crc32(corpus.codes.data)],
        "strand": corpus.strand,
        "sides": [
            {f.name: getattr(side, f.name) for f in fields(side) if f.name not in (*_ARRAYS, *_UNUSED)}
            | {"alphabet": side.alphabet.name}
            for side in corpus.sides
        ],
        "masks": {"flags": masks.flags, "counts": masks.counts, "sizes": asdict(masks.sizes)},
    }
    arrays = [getattr(side, name) for side in corpus.sides for name in _ARRAYS]
    store.write_result(manifest, _JOB, facts, [masks.high_copy, masks.too_deep, *arrays, masks.examples])


def read_corpus(manifest: Manifest) -> tuple[Corpus, Masks] | None:
    """None if it is missing or damaged. The inputs can always make it again."""
    path = _codes_path(manifest)
    if store.state_of(manifest, _JOB) != store.DONE or not path.is_file():
        return None
    facts, high_copy, too_deep, *arrays = store.read_result(manifest, _JOB)
    size, checksum = facts["codes"]
    if path.stat().st_size != size or zlib.crc32((codes := np.asarray(np.memmap(path, mode="r"))).data) != checksum:
        return None
    sides = [
        Side(**side | dict(zip(_ARRAYS, arrays[i * len(_ARRAYS) :])) | {"alphabet": ALPHABETS[side["alphabet"]]})
        for i, side in enumerate(facts["sides"])
    ]
    stored = facts["masks"]
    masks = Masks(stored["flags"], high_copy, stored["counts"], Sizes(**stored["sizes"]), too_deep)
    if len(arrays) > len(sides) * len(_ARRAYS):
        masks = replace(masks, examples=arrays[-1])
    return Corpus(codes, sides[0], sides[-1], facts["strand"]), masks
