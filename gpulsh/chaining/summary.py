"""How a run of `chain` went: what each round settled, how much is aligned, and what is not."""

from collections.abc import Iterator

import numpy as np

from gpulsh.chaining.blocks import placed_of, query_spans, segments_of, target_spans
from gpulsh.chaining.job import Job
from gpulsh.chaining.settling import Settled
from gpulsh.extend.hits import Hits
from gpulsh.extend.measure import count_columns
from gpulsh.mask.masking import open_letters_in
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.intervals import NOWHERE, between, merged, outside, overlaps
from gpulsh.runtime.jit import Array
from gpulsh.sequence.side import Side


def _share(job: Job, side: Side, intervals: Array) -> float:
    """Of the side's bases, with N left aside."""
    return round(int(open_letters_in(job.corpus, intervals, 0).sum()) / max(side.size, 1), 6)


def note_round(job: Job, name: str, settled: Settled) -> None:
    """`settled` is the share of the target that the round has added."""
    rounds = job.report.facts.setdefault("rounds", [])
    total = _share(job, job.corpus.target, settled.target)
    before = rounds[-1]["settled_so_far"] if rounds else 0.0
    rounds.append({"name": name, "settled": round(max(total - before, 0), 6), "settled_so_far": total})


class _Union:
    """Intervals that come some at a time."""

    def __init__(self) -> None:
        self._parts = [NOWHERE]
        self._waiting = 0

    def add(self, intervals: Array) -> None:
        self._parts.append(merged(intervals))
        self._waiting += len(self._parts[-1])
        if self._waiting > len(self._parts[0]):
            self._parts = [self.merged()]
            self._waiting = 0

    def merged(self) -> Array:
        return merged(np.concatenate(self._parts))


def note_aligned(job: Job, chains: ChainSet) -> None:
    """The identity is that of the pairs of bases, so gaps and N do not count."""
    corpus = job.corpus
    target = _Union()
    query = _Union()
    matches = pairs = 0
    with job.report.stage("net"):
        for chunk in chains.chunks():
            blocks = placed_of(corpus, chunk)
            target.add(target_spans(blocks))
            query.add(query_spans(corpus, blocks))
            counts = count_columns(corpus, Hits.ungapped(segments_of(blocks)))
            matches += int(counts["matches"].sum())
            pairs += int(blocks["length"].sum() - counts["unknown"].sum())
        job.report.facts["aligned"] = {
            "target": _share(job, corpus.target, target.merged()),
            "query": _share(job, corpus.query, query.merged()),
            "identity": round(matches / pairs, 6) if pairs else None,
        }
    job.report.count("chains", len(chains.rows))


def unaligned_lines(job: Job, chains: ChainSet) -> Iterator[str]:
    """BED of the bases of the target, or of its region, that are in no block."""
    side = job.corpus.target
    aligned = _Union()
    for chunk in chains.chunks():
        starts = side.addresses(chunk.rows["target"][chunk.owners], chunk.blocks["t"])
        aligned.add(between(starts, starts + chunk.blocks["length"]))
    origins = side.addresses(np.arange(len(side.names)), np.zeros_like(side.lengths))
    wanted = between(origins, origins + side.lengths)
    if job.search.target_region:
        wanted = np.array([[side.stored[0, 0], side.stored[-1, 1]]])
    rest = overlaps(wanted, outside(aligned.merged(), 0, int(wanted[-1, 1])))
    for record, start, end in zip(rest.items.tolist(), *(rest.spans - origins[rest.items, None]).T.tolist()):
        if start < end:
            yield f"{side.names[record]}\t{start}\t{end}\n"
