"""`lift`, as the steps of `docs/lift.md` in their order."""

from collections import Counter

import numpy as np

from gpulsh.chaining.chain_file import read_chain_file
from gpulsh.chaining.mapping import Mapper
from gpulsh.chaining.result import Chains, chain_set_of, table_without_genomes
from gpulsh.chaining.run import chain_job, prepare_job
from gpulsh.errors import require
from gpulsh.lifting import names
from gpulsh.lifting.annotation import Annotation, read_annotation
from gpulsh.lifting.coding import set_phases
from gpulsh.lifting.coding_gaps import without_idle_gaps
from gpulsh.lifting.letters import Code
from gpulsh.lifting.placing import Placement, Reason, place_features
from gpulsh.lifting.result import Lifted, table_of
from gpulsh.lifting.transcripts import Comparison, Transcripts
from gpulsh.lifting.writing import Writer
from gpulsh.options.chain import ChainOptions
from gpulsh.options.lift import LiftOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.searching import stages
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.reader import Source
from gpulsh.version import __version__

Genomes = tuple[Source, Source] | None


def run_lift(
    path: str,
    genomes: Genomes,
    chain: str | Chains | None,
    options: LiftOptions,
    search: SearchOptions,
    machine: Machine,
) -> Lifted:
    require(genomes or chain is not None, "give the old and the new genome, or --chain")
    require(genomes or not options.repair, "--repair needs the old and the new genome")
    code = Code.numbered(options.genetic_code) if genomes else None
    report = Report()
    with report.stage("read"):
        annotation = read_annotation(path, machine.scratch)
    if genomes and chain is None:
        chains, corpus = _made_chains(annotation, genomes, search, machine, report)
    else:
        assert chain is not None
        chains, corpus = _given_chains(annotation, genomes, chain, machine, report)
    features, chain_set = annotation.features, chain_set_of(chains)
    names.check_lengths(annotation, chain_set)
    with report.stage("lift"):
        mapper = Mapper(without_idle_gaps(chain_set, features, corpus) if corpus else chain_set)
        placement = place_features(features, mapper, options.min_match)
        set_phases(features, placement)
    transcripts, attributes = None, {}
    if corpus and code:
        with report.stage("compare"):
            transcripts, numbers = Comparison(features, placement, mapper, corpus, code).transcripts(options.repair)
            attributes = _attributes_of(transcripts, numbers)
    _note(report, annotation, placement, transcripts)
    return table_of(Writer(annotation, placement, chain_set, corpus, attributes), chains, transcripts, report.as_dict())


def _made_chains(
    annotation: Annotation, genomes: tuple[Source, Source], search: SearchOptions, machine: Machine, report: Report
) -> tuple[Chains, Corpus | None]:
    job = prepare_job(*genomes, ChainOptions(keep="target"), search, machine, report)
    old, new = job.corpus.target, job.corpus.query
    names.check_names(annotation, set(old.names), set(new.names), old.label)
    return chain_job(job), job.corpus


def _given_chains(
    annotation: Annotation, genomes: Genomes, chain: str | Chains, machine: Machine, report: Report
) -> tuple[Chains, Corpus | None]:
    label = chain if isinstance(chain, str) else "the given chains"
    with report.stage("read"):
        chains = table_without_genomes(read_chain_file(chain)) if isinstance(chain, str) else chain
    chain_set = chain_set_of(chains)
    names.check_names(annotation, set(chain_set.targets.names), set(chain_set.queries.names), label)
    if not genomes:
        return chains, None
    corpus, _ = stages.read(*genomes, SearchOptions(alphabet="dna"), machine, report)
    names.check_genomes(chain_set, corpus, label)
    corpus.fill_reverse(machine.thread_count)
    return chains, corpus


def _attributes_of(transcripts: Transcripts, numbers: Array) -> dict[int, dict[str, str]]:
    attributes = {}
    for number, row in zip(numbers.tolist(), transcripts):
        own = {"lift_coverage": f"{row.coverage:g}", "lift_identity": f"{row.identity:g}"}
        own |= {"lift_cds": row.cds} if row.cds != "noncoding" else {}
        attributes[number] = own | ({"lift_repaired": row.repaired} if row.repaired != "." else {})
    return attributes


def _note(report: Report, annotation: Annotation, placement: Placement, transcripts: Transcripts | None) -> None:
    counts = np.bincount(placement.reasons[: len(annotation.features.lines)], minlength=len(Reason))
    report.facts |= {"version": __version__, "annotation": annotation.label, "format": annotation.format}
    report.facts["rows"] = {reason.name.lower(): int(counts[reason]) for reason in Reason}
    if transcripts is not None:
        states = Counter(state for states in transcripts.cds for state in states.split(","))
        repaired = int((transcripts.repaired != ".").sum())
        report.facts["transcripts"] = {"all": len(transcripts), **dict(sorted(states.items())), "repaired": repaired}
