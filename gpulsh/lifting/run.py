"""`lift`, as the steps of `docs/lift.md` in their order."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.chain_file import read_chain_file
from gpulsh.chaining.mapping import Mapper
from gpulsh.chaining.result import Chains, chain_set_of, refused_bases, table_without_genomes
from gpulsh.chaining.run import chain_job, prepare_job
from gpulsh.errors import require
from gpulsh.lifting import claims, mix_ups
from gpulsh.lifting.absences import Absences, explain_gaps, open_ends
from gpulsh.lifting.annotation import BATCH_BYTES, Annotation, read_annotation
from gpulsh.lifting.batches import Batch
from gpulsh.lifting.choosing import Reason, Route, choose_chains, in_one_piece, movers_of
from gpulsh.lifting.circles import unrolled
from gpulsh.lifting.coding_gaps import without_idle_gaps
from gpulsh.lifting.codons import numbered_code
from gpulsh.lifting.copy_chains import chains_to_copies, with_all_queries
from gpulsh.lifting.families import families_of
from gpulsh.lifting.gene_spans import GeneSpans
from gpulsh.lifting.letters import Genome, Genomes
from gpulsh.lifting.lifter import Lifter, Way
from gpulsh.lifting.old_codings import CodingReader
from gpulsh.lifting.proteins import Cds
from gpulsh.lifting.result import Outcome
from gpulsh.lifting.statuses import STATUSES
from gpulsh.lifting.tandem_gaps import without_tandem_gaps
from gpulsh.lifting.transcripts import Transcripts
from gpulsh.lifting.writing import Writer
from gpulsh.options.chain import ChainOptions
from gpulsh.options.lift import LiftOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.chains import ChainSet, Records
from gpulsh.runtime.addresses import addressed
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.intervals import NOWHERE, merged
from gpulsh.runtime.jit import Array
from gpulsh.runtime.progress import tracked
from gpulsh.runtime.reading import first_text
from gpulsh.runtime.report import Report
from gpulsh.runtime.workers import run_in_order
from gpulsh.searching import stages
from gpulsh.sequence import genbank
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.reader import Source, path_of
from gpulsh.sequence.side import Side
from gpulsh.version import __version__

_SAMPLED_CODINGS = 400  # enough to tell a few percent of broken ones from a third
_BYTES_A_ROW = 700  # while it is lifted, beside four copies of its text


class Request(NamedTuple):
    annotation: str  # a path
    genomes: tuple[Source, Source] | None
    chain: str | Chains | None
    options: LiftOptions
    search: SearchOptions
    machine: Machine
    needs_flat_file: bool = False  # the annotation is the old genome too

    @classmethod
    def of(
        cls,
        inputs: Sequence[Source],
        chain: str | Chains | None,
        options: LiftOptions,
        search: SearchOptions,
        machine: Machine,
    ) -> "Request":
        """Take both genomes and the annotation; an annotated genome and a new one; or the annotation alone."""
        path = path_of(inputs[0] if len(inputs) == 2 else inputs[-1])
        require(path is not None, "the annotation comes last, and must be a file's path")
        require(len(inputs) != 2 or path != "-", "an old genome that is the annotation too must be a file")
        genomes = (inputs[0], inputs[1]) if len(inputs) > 1 else None
        return cls(path or "", genomes, chain, options, search, machine, needs_flat_file=len(inputs) == 2)


def run_lift(request: Request) -> Outcome:
    options, machine = request.options, request.machine
    require(request.genomes or request.chain is not None, "give the old and the new genome, or --chain")
    require(request.genomes or not options.repair, "--repair needs the old and the new genome")
    require(request.genomes or not options.copies, "--copies needs the old and the new genome")
    if request.genomes:
        numbered_code(options.genetic_code)
    report = Report()
    if request.needs_flat_file:
        remedy = "give OLD NEW ANNOTATION, or ANNOTATION with --chain, unless the old genome is a GenBank or EMBL file"
        require(genbank.kind_of(first_text(request.annotation)), remedy)
    with report.stage("read", label="read the annotation"):
        annotation = read_annotation(request.annotation, machine)
    chains, corpus, spans = (_made_chains if request.chain is None else _given_chains)(request, annotation, report)
    chain_set = with_all_queries(chain_set_of(chains), corpus) if corpus and options.copies else chain_set_of(chains)
    threads = _threads_for(annotation, corpus, machine)
    lengths = _lengths_of(corpus.target if corpus else chain_set.targets)
    with report.stage("lift"):
        way, circles = _way(request, annotation, chain_set, corpus, spans, merged(addressed(*refused_bases(chains))))
    to_copies = _way_to_copies(request, annotation, corpus, report) if corpus and options.copies else None
    with report.stage("lift"):
        rulings = claims.rule_on(_all_claims(request, annotation, way, to_copies, lengths, threads))
        lifter = Lifter(annotation, way, to_copies, lengths, rulings, options)
        writer = Writer(annotation, chain_set, corpus, circles, machine)
        for batch in tracked(run_in_order(lifter.lift, annotation.batches, threads, ahead=1), len(annotation.batches)):
            writer.add(batch)
    transcripts = writer.transcripts()
    _note(report, annotation, writer, transcripts)
    return Outcome(writer, chains, transcripts, report.as_dict())


def _lengths_of(records: Records | Side) -> dict[str, int]:
    return dict(zip(records.names, records.lengths.tolist()))


def _threads_for(annotation: Annotation, corpus: Corpus | None, machine: Machine) -> int:
    """Count the batches that there is room to lift at once. Refuse a batch that is too large by itself."""
    budget = corpus.budget(machine.memory_bytes) if corpus else Budget(machine.memory_bytes, 0)
    sizes = {lines: _BYTES_A_ROW * len(lines) + 4 * annotation.text.size_of(lines) for lines in annotation.batches}
    largest = max(sizes, key=sizes.__getitem__, default=None)
    if largest and sizes[largest] > BATCH_BYTES:
        linked = f"{annotation.label}: lines {largest.start:,} to {largest.stop - 1:,} are linked by their IDs, and"
        budget.check_room(sizes[largest], linked, "; or put each gene's rows together")
    return max(1, min(machine.thread_count, budget.working // (2 * max([BATCH_BYTES, *sizes.values()]))))


def _check_fit(request: Request, annotation: Annotation, old: Records | Side, new: Records | Side, source: str) -> None:
    """Check the names and the lengths of the records, and settle which are circular."""
    annotation.circular |= set(old.names) if request.options.circular else set(getattr(old, "circular", ()))
    lengths = _lengths_of(old), _lengths_of(new)
    mix_ups.check_names(annotation, *lengths, source, request.options.force)
    mix_ups.check_lengths(annotation, *lengths, source, request.options.force)


def _check_codings(
    request: Request, annotation: Annotation, corpus: Corpus, records: Mapping[str, int], report: Report
) -> GeneSpans:
    """Check a sample of the CDSs against the old genome. Return where all genes lie, by these records."""
    old, lengths = Genome(corpus, corpus.target, annotation.circular), _lengths_of(corpus.target)
    circles = _circle_lengths(corpus.target, annotation.circular)

    def look_at(lines: range) -> tuple[GeneSpans, list[Cds]]:
        features = Batch(annotation, lines, lengths).features
        spans, families = GeneSpans.of(features, dict(records)), families_of(features)
        features, _ = in_one_piece(features, families, circles[features.numbers_among(old.numbers)])
        reader = CodingReader(features, families.is_loose, old, request.options.genetic_code)
        step = len(np.unique(reader.codings.transcripts)) * len(annotation.batches) // _SAMPLED_CODINGS + 1
        is_pseudo = features.noted("is_pseudo")
        sample = [(each.feature, coding) for each in reader.transcripts(step) for coding in each.codings]
        return spans, [coding.cds for owner, coding in sample if not is_pseudo[owner] | is_pseudo[coding.rows[0]]]

    with report.stage("read", label="check the annotation"):
        threads = _threads_for(annotation, corpus, request.machine)
        looks = list(tracked(run_in_order(look_at, annotation.batches, threads, ahead=1), len(annotation.batches)))
        codings = [cds for _, sample in looks for cds in sample]
        mix_ups.check_codings(annotation, codings, Genome(corpus, corpus.query), request.options.force)
    return GeneSpans.joined(spans for spans, _ in looks)


def _numbers_of(records: Records | Side) -> dict[str, int]:
    return {name: number for number, name in enumerate(records.names)}


def _made_chains(request: Request, annotation: Annotation, report: Report) -> tuple[Chains, Corpus | None, GeneSpans]:
    assert request.genomes
    job = prepare_job(*request.genomes, ChainOptions(keep="target"), request.search, request.machine, report)
    old, new = job.corpus.target, job.corpus.query
    _check_fit(request, annotation, old, new, old.label)
    spans = _check_codings(request, annotation, job.corpus, _numbers_of(old), report)
    return chain_job(job), job.corpus, spans


def _given_chains(request: Request, annotation: Annotation, report: Report) -> tuple[Chains, Corpus | None, GeneSpans]:
    chain = request.chain
    assert chain is not None
    label = chain if isinstance(chain, str) else "the given chains"
    with report.stage("read", label="read the chains"):
        chains = table_without_genomes(read_chain_file(chain)) if isinstance(chain, str) else chain
    chain_set = chain_set_of(chains)
    if not request.genomes:
        _check_fit(request, annotation, chain_set.targets, chain_set.queries, label)
        return chains, None, GeneSpans()
    corpus, _ = stages.read(*request.genomes, SearchOptions(alphabet="dna"), request.machine, report)
    mix_ups.check_genomes(chain_set, corpus, label)
    _check_fit(request, annotation, corpus.target, corpus.query, corpus.target.label)
    corpus.fill_reverse(request.machine.thread_count)
    return chains, corpus, _check_codings(request, annotation, corpus, _numbers_of(chain_set.targets), report)


def _circle_lengths(records: Records | Side, circles: Collection[str]) -> Array:
    """Return the length of each record that is circular, or 0; and a last 0, for a record that is unknown."""
    return np.append(records.lengths * np.array([name in circles for name in records.names], bool), 0)


def _way(
    request: Request, annotation: Annotation, chains: ChainSet, corpus: Corpus | None, spans: GeneSpans, refused: Array
) -> tuple[Way, set[str]]:
    """Make the chains ready for genes. Also return the names of the new genome's circular records."""
    chains, absences = explain_gaps(chains, corpus, refused, request.machine.thread_count)
    if corpus:
        chains = without_idle_gaps(without_tandem_gaps(chains, spans.transcripts, corpus), spans.coding, corpus)
    chains, circles = unrolled(chains, annotation.circular, corpus.query.circular if corpus else ())
    old, new = chains.targets, chains.queries
    circle_lengths = _circle_lengths(old, annotation.circular), _circle_lengths(new, circles)
    route = Route(Mapper(chains), _numbers_of(old), *circle_lengths, absences, open_ends(chains))
    return Way(route, Genomes.of(corpus, chains, annotation.circular, circles) if corpus else None), circles


def _way_to_copies(request: Request, annotation: Annotation, corpus: Corpus, report: Report) -> Way:
    """Search the new genome for the genes' exons. No copy is sought across the origin of a circle."""
    old, new = corpus.target, corpus.query
    batches = (Batch(annotation, lines, _lengths_of(old)) for lines in annotation.batches)
    spans = GeneSpans.joined(GeneSpans.of(batch.features, _numbers_of(old)) for batch in batches)
    identity = request.options.copies or 1.0
    found = chains_to_copies(corpus, spans, identity, request.search, request.machine, report.without_counts())
    found = without_idle_gaps(found, spans.coding, corpus)
    no_circles, no_absences = (_circle_lengths(old, ()), _circle_lengths(new, ())), Absences(*[NOWHERE] * 4)
    route = Route(Mapper(found), _numbers_of(old), *no_circles, no_absences, open_ends(found))
    return Way(route, Genomes.of(corpus, found, (), ()))


def _all_claims(
    request: Request, annotation: Annotation, way: Way, to_copies: Way | None, lengths: dict[str, int], threads: int
) -> Iterator[claims.Claim]:
    """Yield the claims of all genes that could meet another, which takes a pass through the annotation."""
    options = request.options
    if annotation.format == "bed" and not annotation.columns.blocks:
        return
    contested = None if to_copies else claims.contested_bases(way.route.mapper)
    if contested is not None and not len(contested):
        return

    def claims_in(lines: range) -> list[claims.Claim]:
        features = Batch(annotation, lines, lengths).features
        movers = movers_of(features, way.route)
        found = claims.own_claims(movers, choose_chains(movers, way.route, options.min_match), way.route, contested)
        if to_copies and to_copies.genomes and options.copies:
            movers = movers_of(features, to_copies.route)
            found += claims.copy_claims(movers, to_copies.route, to_copies.genomes, options.copies)
        return found

    for found in tracked(run_in_order(claims_in, annotation.batches, threads, ahead=1), len(annotation.batches)):
        yield from found


def _note(report: Report, annotation: Annotation, writer: Writer, transcripts: Transcripts | None) -> None:
    report.facts |= {"version": __version__, "annotation": annotation.label, "format": annotation.format}
    report.facts["rows"] = {reason.name.lower(): int(writer.counts[reason]) for reason in Reason}
    if transcripts is not None:
        states = Counter(state for states in transcripts.cds for state in states.split(","))
        repaired = int((transcripts.repaired != ".").sum())
        report.facts["transcripts"] = {"all": len(transcripts), **dict(sorted(states.items())), "repaired": repaired}
        report.facts["genes"] = {word: writer.genes[word] for word in (*STATUSES, "copies")}
