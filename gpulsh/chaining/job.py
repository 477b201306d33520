"""What every stage of `chain` may need."""

from dataclasses import dataclass
from functools import cached_property

from gpulsh.chaining.block_scores import Scorer
from gpulsh.chaining.gaps import GapCosts
from gpulsh.extend.scheme import Scheme
from gpulsh.mask.masking import Masks
from gpulsh.options.chain import ChainOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.report import Report
from gpulsh.scoring.lastz_scores import ScoreFile
from gpulsh.scoring.scheme import Scoring
from gpulsh.searching.molecules import Dna
from gpulsh.sequence.corpus import Corpus


@dataclass(frozen=True)
class Job:
    corpus: Corpus
    masks: Masks
    scoring: Scoring
    trained: ScoreFile | None
    gaps: GapCosts
    options: ChainOptions
    search: SearchOptions
    machine: Machine
    budget: Budget
    report: Report

    @cached_property
    def scheme(self) -> Scheme:
        return Scheme.of(self.corpus, self.scoring)

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer.of(self.corpus.codes, self.scoring.definite)

    @cached_property
    def molecule(self) -> Dna:
        return Dna(self.corpus, self.scoring)

    @property
    def nat(self) -> int:
        """The score that stands for odds of e to 1. Constants in this unit hold for any scores."""
        return max(1, round(1 / self.scoring.ungapped.lambda_))

    @property
    def threads(self) -> int:
        return self.machine.thread_count
