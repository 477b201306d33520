"""Notice an annotation, chains and genomes that do not belong together, and name the likely cause."""

import logging
from collections.abc import Collection

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.lifting.annotation import Annotation
from gpulsh.lifting.features import LONGEST_RECORD
from gpulsh.output.chains import ChainSet
from gpulsh.sequence.corpus import Corpus

log = logging.getLogger("gpulsh")
_SHOWN = 3


def _likely_cause(missing: list[str], old: Collection[str], new: Collection[str]) -> str | None:
    if any("chr" + name in old for name in missing):
        return "the old genome's names start with chr, and the annotation's do not"
    if any(name.removeprefix("chr") in old for name in missing):
        return "the annotation's names start with chr, and the old genome's do not"
    if any(name in new for name in missing):
        return "the new genome has that name, so the two genomes may be swapped"
    return None


def check_names(annotation: Annotation, old: Collection[str], new: Collection[str], source: str) -> None:
    """Refuse an annotation that has none of the `old` names for a known cause, and warn of one that lacks some."""
    names = annotation.features.names
    missing = [name for name in names if name not in old]
    if not missing:
        return
    shown = ", ".join(missing[:_SHOWN]) + (f" and {len(missing) - _SHOWN:,} more" if len(missing) > _SHOWN else "")
    cause = _likely_cause(missing, old, new)
    message = f"{annotation.label}: {source} has no record {shown}"
    if cause and len(missing) == len(names):
        raise GpulshError(f"{message}; {cause}")
    log.warning(f"{message}; {cause or 'is the annotation of another assembly?'}")


def check_lengths(annotation: Annotation, chains: ChainSet) -> None:
    """Where both genomes have the same names, only their lengths can show that they are swapped."""
    features = annotation.features
    lengths = dict(zip(chains.targets.names, chains.targets.lengths.tolist()))
    limits = np.array([lengths.get(name, LONGEST_RECORD) for name in features.names], np.int64)
    rows = slice(len(features.lines))
    beyond = features.lines[features.spans[rows, 0] > limits[features.records[rows]]]
    if len(beyond):
        cause = "the genomes may be swapped, or the annotation may be of another assembly"
        log.warning(f"{annotation.label}, line {beyond[0]}: lies beyond the end of its record; {cause}")


def check_genomes(chains: ChainSet, corpus: Corpus, label: str) -> None:
    """Refuse chains whose records are not those of the sequences."""
    for records, side in ((chains.targets, corpus.target), (chains.queries, corpus.query)):
        lengths = dict(zip(side.names, side.lengths.tolist()))
        for name, length in zip(records.names, records.lengths.tolist()):
            if lengths.get(name) != length:
                cause = "are the genomes swapped, or of other assemblies?"
                raise GpulshError(
                    f"{label}: has a record {name} of {length:,} bases, and {side.label} does not; {cause}"
                )
