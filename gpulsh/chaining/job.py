"""What every stage of `chain` may need."""

from dataclasses import dataclass
from functools import cached_property

from gpulsh.chaining.building import Chainer
from gpulsh.extend.scheme import Scheme
from gpulsh.mask.masking import Masks
from gpulsh.options.chain import ChainOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.intervals import merged
from gpulsh.runtime.jit import Array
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
    chainer: Chainer
    options: ChainOptions
    search: SearchOptions
    machine: Machine
    budget: Budget
    report: Report

    @cached_property
    def scheme(self) -> Scheme:
        return Scheme.of(self.corpus, self.scoring)

    @cached_property
    def molecule(self) -> Dna:
        return Dna(self.corpus, self.scoring)

    @cached_property
    def high_copy(self) -> Array:
        """Sorted intervals."""
        return merged(self.masks.high_copy)

    @property
    def threads(self) -> int:
        return self.machine.thread_count
