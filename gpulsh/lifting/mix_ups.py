"""Notice an annotation, chains and genomes that do not belong together, and name the likely cause."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace

from gpulsh.errors import GpulshError
from gpulsh.lifting.annotation import Annotation
from gpulsh.lifting.codons import STOP, code_numbers, numbered_code
from gpulsh.lifting.letters import Genome
from gpulsh.lifting.proteins import Cds, Piece
from gpulsh.output.chains import ChainSet
from gpulsh.sequence.corpus import Corpus

log = logging.getLogger("gpulsh")
_SHOWN = 3
_MOST_BROKEN_SHARE = 1 / 3  # of the CDSs; a genome's own annotation has a few percent, and another strain's most
_LEAST_BROKEN = 4  # fewer may be a few chosen pseudogenes
_SOUND_SHARE = 0.1  # with fewer broken ones, a genome and a code are the right ones
_SWAPPED = "the two genomes may be swapped"
_OTHER_ASSEMBLY = "the annotation may be of another assembly"


def _likely_cause(missing: list[str], old: Collection[str], new: Collection[str]) -> str | None:
    if any("chr" + name in old for name in missing):
        return "the old genome's names start with chr, and the annotation's do not"
    if any(name.removeprefix("chr") in old for name in missing):
        return "the annotation's names start with chr, and the old genome's do not"
    if any(name in new for name in missing):
        return "the new genome has that name, so the two genomes may be swapped"
    return None


def _refuse(message: str, is_forced: bool) -> None:
    if not is_forced:
        raise GpulshError(f"{message}; --force lifts it all the same")
    log.warning(message)


def check_names(
    annotation: Annotation, old: Collection[str], new: Collection[str], source: str, is_forced: bool
) -> None:
    """Refuse an annotation that has none of the `old` names, and warn of one that lacks some."""
    names = [name for name in annotation.extents if name != "."]  # BEDPE's unknown end
    missing = [name for name in names if name not in old]
    if not missing:
        return
    shown = ", ".join(missing[:_SHOWN]) + (f" and {len(missing) - _SHOWN:,} more" if len(missing) > _SHOWN else "")
    cause = _likely_cause(missing, old, new) or "is the annotation of another assembly?"
    _refuse(f"{annotation.label}: {source} has no record {shown}; {cause}", is_forced or len(missing) < len(names))


def check_lengths(
    annotation: Annotation, old: Mapping[str, int], new: Mapping[str, int], source: str, is_forced: bool
) -> None:
    """Where two genomes have the same names, only their lengths can show that they are mixed up.

    A header may also give just the stretch that the rows lie in.
    """
    for name, (start, end) in annotation.stated.items():
        length = old.get(name, end)
        if end > length or (start == 0 and end not in (length, annotation.extents.get(name, end))):
            cause = _SWAPPED if new.get(name) == end else _OTHER_ASSEMBLY
            _refuse(f"{annotation.label}: gives {name} {end:,} bases, and {source} {length:,}; {cause}", is_forced)
            return
    for name, end in annotation.extents.items():
        if end > old.get(name, end) * (1 + (name in annotation.circular)):
            log.warning(f"{annotation.label}: has rows beyond the end of {name}; {_OTHER_ASSEMBLY}, or {_SWAPPED}")
            return


def _broken_share(codings: list[Cds]) -> float:
    return sum(cds.inner_stops > 0 for cds in codings) / max(len(codings), 1)


def _why_broken(codings: list[Cds], new: Genome) -> str:
    for number in code_numbers():
        code = numbered_code(number)
        has_sure_stop = STOP in code.translated("TAATAGTGA")  # a code without one explains anything
        if has_sure_stop and _broken_share([replace(cds, code=code) for cds in codings]) < _SOUND_SHARE:
            return f"they fit genetic code {number}, so try --genetic-code {number}"

    def in_new(piece: Piece) -> Piece:
        name = piece.strand.genome.side.names[piece.strand.record]
        return piece._replace(strand=piece.strand._replace(genome=new, record=new.numbers[name]))

    names = {piece.strand.genome.side.names[piece.strand.record] for cds in codings for piece in cds.pieces}
    is_new = names <= new.numbers.keys()
    is_new = (
        is_new and _broken_share([replace(cds, pieces=list(map(in_new, cds.pieces))) for cds in codings]) < _SOUND_SHARE
    )
    return _SWAPPED if is_new else _OTHER_ASSEMBLY


def check_codings(annotation: Annotation, codings: list[Cds], new: Genome, is_forced: bool) -> None:
    """Refuse an annotation whose CDSs, of which these are a sample, are mostly none in the old genome."""
    share = _broken_share(codings)
    if share > _MOST_BROKEN_SHARE and share * len(codings) >= _LEAST_BROKEN:
        source = codings[0].pieces[0].strand.genome.side.label
        problem = f"{annotation.label}: {share:.0%} of its CDSs have stop codons within them in {source}"
        _refuse(f"{problem}; {_why_broken(codings, new)}", is_forced)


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
