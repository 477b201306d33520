"""PAF: 0-based, half-open, forward coordinates on both strands; the CIGAR follows the target."""

import re
from collections.abc import Iterator

import numpy as np

from gpulsh.extend import measure
from gpulsh.output.details import Details
from gpulsh.runtime.text_rows import Field, row_texts, separated
from gpulsh.runtime.texts import Texts
from gpulsh.runtime.writing import Text

_STRANDS = Texts.of("+-")
_KINDS = Texts.of("SP")  # secondary and primary


def lines(details: Details, cs: bool) -> Iterator[Text]:
    target_names, query_names = (Texts.of(side.names) for side in (details.corpus.target, details.corpus.query))

    def text_of(chunk: Details) -> Text:
        columns = chunk.columns
        count = len(chunk.counts)
        targets, queries = chunk.records
        target, query = ([columns[f"{role}_{it}"] for it in ("length", "start", "end")] for role in ("target", "query"))
        strands = _STRANDS.take((columns["strand"] == "-").view(np.uint8))
        places: list[Field] = [query_names.take(queries), *query, strands, target_names.take(targets), *target]
        fields = separated(b"\t", *places, columns["matches"], columns["length"], columns["mapq"])
        fields += b"\ttp:A:", _KINDS.take(columns["primary"].astype(np.uint8))
        fields += b"\tNM:i:", columns["length"] - columns["matches"]
        fields += b"\tAS:i:", columns["score"]
        fields += b"\tev:f:", _two_digits(columns["evalue"].tolist())
        fields += b"\tcg:Z:", measure.cigar_texts(chunk.corpus, chunk.hits)
        fields += [b"\tcs:Z:", _cs_tags(chunk)] if cs else []
        return row_texts(count, *fields, b"\n").buffer.data

    return details.texts(text_of)


def _two_digits(values: list[float]) -> Field:
    return Texts.of_lines(np.frombuffer(b"%.2g\n" * len(values) % tuple(values), np.uint8))


def _cs_tags(chunk: Details) -> Field:
    letters = measure.gapped_letters(chunk.corpus, chunk.hits)
    return Texts.of(
        [_differences(cigar, *rows) for cigar, rows in zip(measure.cigars(chunk.corpus, chunk.hits), letters)]
    )


def _differences(cigar: str, target: str, query: str) -> str:
    """The short form of minimap2's cs tag."""
    parts, end = [], 0
    for length, kind in re.findall(r"(\d+)(\D)", cigar):
        start = end
        end = end + int(length)
        if kind == "=":
            parts.append(f":{length}")
        elif kind == "X":
            parts += [f"*{a}{b}" for a, b in zip(target[start:end], query[start:end])]
        else:
            parts.append("+" + query[start:end] if kind == "I" else "-" + target[start:end])
    return "".join(parts).lower()
