"""`--keep all` and `--alignments`: chain all alignments, and give each base to the chain with the best total."""

from collections.abc import Iterator

from gpulsh.chaining.blocks import blocks_of
from gpulsh.chaining.job import Job
from gpulsh.chaining.ucsc import filling, nets
from gpulsh.chaining.ucsc.building import Chainer
from gpulsh.chaining.ucsc.imported import read_blocks_of
from gpulsh.output.alignments import details_of
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array
from gpulsh.searching import stages
from gpulsh.searching.run import align
from gpulsh.searching.setup import Tuning


def chain_and_net(job: Job) -> tuple[ChainSet, nets.NetMaker]:
    blocks = _imported_blocks(job, job.options.alignments) if job.options.alignments else searched_blocks(job)
    with job.report.stage("chain"):
        chains = Chainer.of(job).chains(blocks)
    if not job.options.no_fill:
        chains = filling.with_the_best_filled(job, chains)
    net = nets.NetMaker(chains, nets.LEAST_SCORE)
    with job.report.stage("net"):
        kept = chains if job.options.keep == "all" else nets.reduced(net.net, job.options.keep)
    return kept, net


def _imported_blocks(job: Job, path: str) -> Iterator[Array]:
    with job.report.stage("read"):
        yield from read_blocks_of(job.corpus, path)


def searched_blocks(job: Job) -> Iterator[Array]:
    setup = stages.plan(job.corpus, job.masks, job.search, job.report, tuning=Tuning(job.trained))
    setup = stages.survey(setup, job.machine, job.budget, job.report)
    alignments = align(setup, job.machine, job.budget, job.report)
    return blocks_of(job.corpus, details_of(alignments).hits)
