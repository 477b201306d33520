"""A multiple alignment as MAF, as FASTA and as VCF."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gpulsh.multiple.kept import KeptWindow
from gpulsh.multiple.profiles import BASE_OF
from gpulsh.multiple.tracks import Track
from gpulsh.multiple.windows import GAP
from gpulsh.output import vcf
from gpulsh.output.chains import Records
from gpulsh.runtime.jit import Array
from gpulsh.runtime.progress import tracked
from gpulsh.runtime.text_rows import row_texts, separated
from gpulsh.runtime.texts import Texts
from gpulsh.runtime.workers import run_in_order
from gpulsh.runtime.writing import Text

MAF_HEADER = "##maf version=1\n\n"
_LINE_LETTERS = 80
_ALTERNATES = Texts.of([",".join(base for bit, base in enumerate("ACGT") if bits >> bit & 1) for bits in range(16)])
_BITS_SET = np.array([bits.bit_count() for bits in range(16)], np.uint8)


class MafWriter:
    def __init__(self, names: Sequence[str], tracks: Sequence[Track]) -> None:
        self._runs = np.concatenate([track.runs for track in tracks])
        self._origins = np.cumsum([0, *(len(track.letters) for track in tracks)])[:-1]
        counts = [len(track.runs) for track in tracks]
        self._runs["start"] += np.repeat(self._origins, counts)
        self._starts = self._runs["start"].copy()
        self._lengths = np.concatenate([track.lengths[track.runs["record"]] for track in tracks])
        self._sources = Texts.of(
            [
                f"{name}.{track.names[record]}"
                for name, track in zip(names, tracks)
                for record in track.runs["record"].tolist()
            ]
        )

    def texts_of(self, kept: KeptWindow) -> list[tuple[int, Text]]:
        """Return a window's text for each record of the reference. A genome with no base in a block has no row."""
        letters, edges, starts = kept.whole()
        sizes = np.add.reduceat(letters != GAP, edges[:-1], axis=1, dtype=np.int64)
        blocks, genomes = np.nonzero(sizes.T)
        places = self._origins[genomes] + starts[genomes, blocks]
        numbers = np.searchsorted(self._starts, places, "right") - 1
        runs, firsts = self._runs[numbers], genomes * edges[-1]
        fields = self._sources.take(numbers), runs["offset"] + places - runs["start"], sizes[genomes, blocks]
        texts = Texts(letters.ravel(), firsts + edges[blocks], firsts + edges[blocks + 1])
        line = separated(b" ", *fields, Texts.of("+-").take(runs["minus"]), self._lengths[numbers], texts)
        is_first = (genomes == 0).astype(np.int64)
        opening, closing = (
            Texts.of(["s ", "a score=0\ns "]).take(is_first),
            Texts.of(["\n", "\n\n"]).take(np.roll(is_first, -1)),
        )
        rows = row_texts(len(blocks), opening, *line, closing)
        records, heads = np.unique(runs["record"][genomes == 0], return_index=True)
        cuts = [*rows.starts[genomes == 0][heads].tolist(), len(rows.buffer)]
        return [(record, rows.buffer[start:end].data) for record, start, end in zip(records.tolist(), cuts, cuts[1:])]

    def texts(self, windows: Sequence[KeptWindow], threads: int) -> Iterator[tuple[int, Text]]:
        return itertools.chain.from_iterable(
            tracked(run_in_order(self.texts_of, windows, threads, ahead=1), len(windows))
        )


def _wrapped(parts: Iterable[Array]) -> Iterator[Text]:
    rest = np.empty(0, np.uint8)
    for part in parts:
        letters = np.concatenate([rest, part])
        whole = len(letters) // _LINE_LETTERS * _LINE_LETTERS
        yield np.insert(letters[:whole].reshape(-1, _LINE_LETTERS), _LINE_LETTERS, ord("\n"), axis=1).tobytes()
        rest = letters[whole:]
    yield rest.tobytes() + b"\n" * (len(rest) > 0)


def fasta_lines(names: Sequence[str], windows: Sequence[KeptWindow], is_core: bool) -> Iterator[Text]:
    """Yield a record for each genome, with its letters at the reference's bases, or at those of the core."""
    for genome, name in tracked(list(enumerate(names))):
        yield f">{name}\n"
        yield from _wrapped(
            window.core_row(genome) if is_core else window.row(genome)[window.row(0) != GAP] for window in windows
        )


def _variant_rows(reference: Track, record_names: Texts, window: KeptWindow) -> Text:
    if not len(window.core_places):
        return b""
    bases = BASE_OF[window.core_letters[:].reshape(-1, len(window.core_places))]
    is_variable = ((bases != bases[0]) & (bases < 4)).any(axis=0)
    places, bases = window.core_places[:][is_variable], bases[:, is_variable].T
    bits = (1 << bases) & 15
    alternates = np.bitwise_or.reduce(bits, axis=1) & ~bits[:, 0]
    alleles = np.where(bases == bases[:, :1], 0, _BITS_SET[alternates[:, None] & (2 * bits - 1)])
    cells = np.full((*bases.shape, 2), ord("\t"), np.uint8)
    cells[:, :, 0] = np.where(bases < 4, ord("0") + alleles, ord("."))
    firsts = 2 * bases.shape[1] * np.arange(len(places))
    genotypes = Texts(cells.ravel(), firsts, firsts + 2 * bases.shape[1] - 1)
    runs = reference.runs[np.searchsorted(reference.runs["start"], places, "right") - 1]
    spelt = _ALTERNATES.take(bits[:, 0]), _ALTERNATES.take(alternates)
    return vcf.rows_text(
        record_names.take(runs["record"]), places - runs["start"], b".", spelt, (b"PASS", b"."), genotypes
    )


def vcf_lines(names: Sequence[str], reference: Track, windows: Sequence[KeptWindow], threads: int) -> Iterator[Text]:
    """Yield the core's variable columns, with a haploid sample for each genome."""
    vcf.check_names(reference.names, names[0])
    yield vcf.header(Records(reference.names, reference.lengths), names)
    record_names = Texts.of(reference.names)
    texts = run_in_order(lambda window: _variant_rows(reference, record_names, window), windows, threads, ahead=1)
    yield from tracked(texts, len(windows))
