"""Where the rounds stand: the chains that still matter, who has won which base, and what that settles."""

import numpy as np

from gpulsh.chaining import filling
from gpulsh.chaining.blocks import blocks_of, placed_of, target_spans
from gpulsh.chaining.centring import centred
from gpulsh.chaining.claims import Claims
from gpulsh.chaining.contest import Contest
from gpulsh.chaining.job import Job
from gpulsh.chaining.polishing import polished
from gpulsh.chaining.settling import Settled, Tiles
from gpulsh.chaining.strays import stray_copies
from gpulsh.extend.hits import Hits
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.intervals import NOWHERE, covered, merged, total_length


class Standing:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._strays = self._contested = NOWHERE
        self._has_strays = False
        self._decide(job.chainer.chains([]))

    @property
    def aligned(self) -> Settled:
        """All that is aligned, as if it were settled."""
        return Settled.of(self._job.corpus, self._by_target.blocks, self.settled.divergence)

    def add(self, hits: Hits) -> None:
        """Chain new alignments with what there is."""
        job = self._job
        job.report.count("alignments", len(hits.rows))
        if len(hits.rows):
            with job.report.stage("chain"):
                chains = job.chainer.chains([placed_of(job.corpus, self._winning()), *blocks_of(job.corpus, hits)])
            self._decide(chains)

    def fill(self) -> None:
        chains = self._winning()
        filled = filling.filled(self._job, chains, self.settled)
        if filled is not chains:
            self._decide(filled)

    def kept(self) -> tuple[ChainSet, ChainSet]:
        """What `--keep` asks for, and the chains that have each base of the target at most once."""
        if self._has_strays:  # other chains may have lost bases to them
            self._decide(self._winning())
        aligned = merged(target_spans(self._by_target.blocks))
        self._job.report.count(
            "bases_of_stray_copies", total_length(self._strays) - covered(self._strays, aligned).sum()
        )
        with self._job.report.stage("net"):
            by_target = self._finished(self._by_target)
            return by_target if self._job.options.keep == "target" else self._finished(self._one_to_one), by_target

    def _finished(self, claims: Claims) -> ChainSet:
        """Polishing pairs more bases rightly, but leaves the best-scoring path that other aligners would give."""
        job = self._job
        if job.search.trains:
            return self._contest.kept(polished(job.corpus, claims, job.threads))
        return self._contest.kept(centred(job.chainer.scorer, job.scoring.ungapped.lambda_, claims))

    def _winning(self) -> ChainSet:
        """Whole, since what a chain has lost so far it may win with a neighbour that is yet to be found."""
        return self._contest.chains.take(np.unique(self._by_target.chains))

    def _decide(self, chains: ChainSet) -> None:
        job = self._job
        with job.report.stage("net"):
            self._contest = Contest(job.chainer, chains)
            self._contested = merged(np.concatenate([self._contested, self._contest.contested]))
            by_target, one_to_one = self._contest.winners()
            tiles = Tiles(job.corpus, one_to_one)
            strays = stray_copies(job, by_target, one_to_one, self._contested, tiles.divergence)
            self._has_strays = len(strays) > 0
            self._strays = merged(np.concatenate([self._strays, strays]))
            self._by_target = by_target.outside(strays)
            self._one_to_one = one_to_one.outside(strays)
            self.settled = tiles.settled_by(self._one_to_one)
