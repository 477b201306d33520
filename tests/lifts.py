"""Where the bases of a target go through chains, and made-up relatives to try that on."""

import numpy as np
from Bio.Seq import reverse_complement
from sequences import random_text, substituted

import gpulsh
from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.backbone.regions import REGION
from gpulsh.chaining.places.store import Store, batch_of
from gpulsh.chaining.run import prepare_job
from gpulsh.extend.blocks import ALIGNED
from gpulsh.options.chain import ChainOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.jit import records_of
from gpulsh.runtime.report import Report


def job_of(target, query):
    return prepare_job(target, query, ChainOptions(keep="target"), SearchOptions(), Machine(threads=1), Report())


def anchors_at(job, t, q, score=9000):
    t, q = np.broadcast_arrays(t, q)
    return records_of(SEGMENT, t + job.corpus.target.start, q + job.corpus.query.start, 100, score)


def store_of(job, rows):
    """Make one region of blocks, each with its start in the target and in the query, and its length."""
    t, q, lengths = np.array(rows).T
    t, q = t + job.corpus.target.start, q + job.corpus.query.start
    store = Store(job, records_of(REGION, t[:1], t[0], q[0], q[0], 0, 0))
    store.add([batch_of(job, records_of(ALIGNED, t, q, lengths, 0))])
    return store


def lifts(chains):
    """Where each base of the target goes. No base may go to two places."""
    found = {}
    for row in range(len(chains)):
        is_plus = chains.strand[row] == "+"
        for t, q, length in chains.blocks(row).tolist():
            for k in range(length):
                assert (chains.target[row], t + k) not in found
                found[chains.target[row], t + k] = chains.query[row], q + (k if is_plus else length - 1 - k)
    return found


def lifted(target, query, keep="target", **options):
    return lifts(gpulsh.chain(target, query, keep=keep, **options))


def share_right(found, positions, partner, record="old"):
    return np.mean([found.get((record, at)) == partner(at) for at in positions])


def nearly(rng, text, rate=0.001):
    return substituted(rng, text, round(rate * len(text)))


def inverted(text, start, end):
    return text[:start] + reverse_complement(text[start:end]) + text[end:]


def with_copies(rng, element, copies, spacing, divergence):
    parts = (nearly(rng, element, divergence) for _ in range(copies))
    return "".join(random_text(rng, spacing) + (reverse_complement(p) if rng.random() < 0.5 else p) for p in parts)
