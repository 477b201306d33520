"""The facts of a run of `chain`, for its report: what was promised, how much is aligned, and what is not."""

from functools import partial

import numpy as np

from gpulsh.chaining.anchors.last_search import LastSearch, open_records
from gpulsh.chaining.coverage import count_aligned, coverage_of
from gpulsh.chaining.job import Job
from gpulsh.chaining.places.aligner import Aligner
from gpulsh.chaining.unaligned import Copies, unaligned_totals
from gpulsh.mask.masking import open_letters_in
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array
from gpulsh.runtime.resources import BYTES_PER_CODE, least_memory
from gpulsh.runtime.workers import run_in_steps
from gpulsh.searching.selection import note_unsearched
from gpulsh.sequence.side import Side


def _share(side: Side, bases: int) -> float:
    """Return these bases' share of the side, with N left aside."""
    return round(bases / max(side.size, 1), 6)


def note_round(job: Job, name: str, aligned: Array) -> None:
    """Add a round to the report. `settled` is the share of the target that the round has added, with its small gaps."""
    rounds = job.report.facts.setdefault("rounds", [])
    target = job.corpus.target
    total = _share(target, int(open_letters_in(job.corpus, aligned[aligned[:, 0] < target.end], 0, job.threads).sum()))
    before = rounds[-1]["settled_so_far"] if rounds else 0.0
    rounds.append({"name": name, "settled": round(max(total - before, 0), 6), "settled_so_far": total})


def note_places(job: Job, aligner: Aligner) -> None:
    """State the promise within a place. Its miss rate is the user's, unless no word is short enough for that."""
    promise, simulated = job.search.promise("dna"), aligner.word.miss_rate
    job.report.facts["promise_in_place"] = {
        "length": promise.length,
        "identity": promise.identity,
        "miss_rate": max(promise.miss_rate, simulated),
        "simulated_miss_rate": simulated,
    }
    job.report.facts["usual_divergence"] = aligner.divergence
    job.report.count_all(dict.fromkeys(("gaps_searched", "alignments_in_gaps", "gaps_given_up"), 0))


def note_last_search(job: Job, last: LastSearch, aligned: Array, other_seconds: float) -> None:
    """Name the records that it could not search, and with `--genome-sizes` say what the whole job would cost."""
    has_partner = np.ones(len(job.corpus.query.names), bool)
    has_partner[open_records(job, aligned)] = False
    note_unsearched(last.setup, last.crowded, np.flatnonzero(has_partner), job.report, job.threads)
    if sizes := job.corpus.genome_sizes:
        held = int(BYTES_PER_CODE * (sizes[0] + job.corpus.strands * sizes[1]))
        seconds = round(other_seconds + last.setup.plan.seconds)
        job.report.facts["whole_genomes"] = {"modelled_cpu_seconds": seconds, "least_memory": least_memory(held)}


def note_aligned(job: Job, chains: ChainSet, copies: Copies) -> None:
    """The identity is that of the pairs of bases, so gaps and N do not count."""
    corpus = job.corpus
    with job.report.stage("net"):
        coverage = coverage_of(job, chains)
        count = partial(count_aligned, corpus.codes, coverage.aligned)
        target, query = (
            _share(side, sum(run_in_steps(count, side.start, side.end, job.threads)))
            for side in (corpus.target, corpus.query)
        )
        identity = round(coverage.matches / coverage.pairs, 6) if coverage.pairs else None
        job.report.facts["aligned"] = {"target": target, "query": query, "identity": identity}
        job.report.facts["unaligned"] = unaligned_totals(job, coverage, copies)
    job.report.count("chains", len(chains.rows))
