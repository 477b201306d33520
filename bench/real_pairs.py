"""`chain --keep target` on real genomes, which have no truth, judged by what else is known of them.

mammals TARGET QUERY...      soft-masked; they are lifted in upper case, and judged by LASTZ on the masked files
yeasts TARGET QUERY...       each X.fa.gz has its own annotation X.gff3.gz, where orthologs share a Name
chains TARGET QUERY CHAINS   the share of the pairs in someone else's chains that ours have too
cost TARGET QUERY            only time and memory
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from base_pairs import chain_pairs, paf_pairs
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, Cost, cost_cells, measure, median_of, print_table, run_peer, scratch, warm_up
from xopen import xopen

_NEAR = 30_000  # bases from one of LASTZ's alignments
_TORN = 20_000  # bases between the parts of a gene
_RECORD_BITS = 32  # a place is a record's number and a position in it, as one integer
_WHOLE_TY = {"TY1", "TY2", "TY3", "TY4", "TY5"}
Partners = dict[str, np.ndarray]  # for each base of each record of the target its place in the query, or -1


def _numbers(path: Path) -> dict[str, tuple[int, int]]:
    """The number and the length of each record."""
    return {name: (number, len(text)) for number, (name, text) in enumerate(read_fasta(path))}


def partners_of(found: Iterator[tuple[str, str, np.ndarray]], target: Path, query: Path) -> Partners:
    """Where several runs have a base, the first counts."""
    partners = {name: np.full(length, -1) for name, (_, length) in _numbers(target).items()}
    queries = _numbers(query)
    for target_name, query_name, pairs in reversed(list(found)):
        number, length = queries[query_name]
        steps = np.arange(pairs["length"].sum()) - np.repeat(
            np.cumsum(pairs["length"]) - pairs["length"], pairs["length"]
        )
        each = np.repeat(pairs, pairs["length"])
        places = np.where(each["minus"], length - 1 - each["q"] - steps, each["q"] + steps)
        partners[target_name][each["t"] + steps] = number << _RECORD_BITS | places
    return partners


def _lift(target: Path, query: Path, options: argparse.Namespace) -> tuple[Cost, Partners]:
    output = scratch(f"real-{query.stem}.chain")
    settings = ["--genome-sizes", options.genome_sizes] if options.genome_sizes else []
    command = [*GPULSH, "chain", target, query, "--keep", "target", "--threads", 1, *settings]
    return median_of(options.repeats, command, output), partners_of(chain_pairs(output), target, query)


def _upper_case(path: Path) -> Path:
    return write_fasta(scratch(f"upper-{path.name}"), ((name, text.upper()) for name, text in read_fasta(path)))


def _lastz_pairs(target: Path, query: Path, reuse: bool) -> tuple[Cost, np.ndarray, np.ndarray]:
    """Return the places of the pairs of unmasked bases that LASTZ aligns. The target has one record."""
    cost, output = run_peer(
        ["lastz", target, query, "--format=general-:name2,strand2,zstart1,zstart2,text1,text2"], reuse
    )
    queries = _numbers(query)
    t_places, q_places = [], []
    for line in output.read_text().splitlines():
        name, strand, t_start, q_start, *texts = line.split()
        rows = [np.frombuffer(text.encode(), np.uint8) for text in texts]
        t, q = (int(start) + np.cumsum(row != ord("-")) - 1 for start, row in zip((t_start, q_start), rows))
        is_wanted = np.logical_and(*((row >= ord("A")) & (row <= ord("Z")) for row in rows))
        number, length = queries[name]
        t_places.append(t[is_wanted])
        q_places.append(number << _RECORD_BITS | (q if strand == "+" else length - 1 - q)[is_wanted])
    return cost, np.concatenate(t_places), np.concatenate(q_places)


def _astray_share(partners: np.ndarray, t: np.ndarray, q: np.ndarray) -> float:
    """Judge every 50th lifted base against every 20th of LASTZ's pairs."""
    order = np.argsort(t)[::20]
    t, q = t[order], q[order]
    lifted = np.flatnonzero(partners >= 0)[::50]
    windows = zip(np.searchsorted(t, lifted - _NEAR), np.searchsorted(t, lifted + _NEAR), partners[lifted])
    return float(np.mean([not (abs(q[first:end] - place) <= _NEAR).any() for first, end, place in windows]))


def mammal_rows(target: Path, queries: list[Path], options: argparse.Namespace) -> Iterator[list[object]]:
    for query in queries:
        their_cost, t, q = _lastz_pairs(target, query, options.reuse_peers)
        cost, found = _lift(_upper_case(target), _upper_case(query), options)
        (upper,), (masked,) = found.values(), _lift(target, query, options)[1].values()
        is_lifted = (upper >= 0) | (masked >= 0)
        shares = _astray_share(upper, t, q), (upper[np.unique(t)] >= 0).mean(), (upper == masked)[is_lifted].mean()
        cells = [f"{100 * share:.2f}" for share in shares]
        yield [query.name, f"{their_cost.cpu:.1f}", *cost_cells(cost), f"{(upper >= 0).sum():,}", *cells]


class Feature(NamedTuple):
    record: str
    start: int
    end: int


def _annotation(genome: str) -> tuple[dict[str, Feature], list[Feature]]:
    """Return the genes whose name is their own, and the whole Ty elements."""
    genes: dict[str, list[Feature]] = {}
    elements = []
    with xopen(genome.replace(".fa", ".gff3")) as file:
        for fields in (line.rstrip("\n").split("\t") for line in file if not line.startswith("#")):
            feature = Feature(fields[0], int(fields[3]) - 1, int(fields[4]))
            if fields[2] == "gene":
                genes.setdefault(fields[8].rpartition("Name=")[2], []).append(feature)
            elif fields[2] in _WHOLE_TY:
                elements.append(feature)
    return {name: found[0] for name, found in genes.items() if len(found) == 1}, elements


def _has_empty_site(element: Feature, genes: dict[str, Feature], others: dict[str, Feature]) -> bool:
    """True if the orthologs of the genes on either side are too close together to hold the element."""
    shared = [(gene, others[name]) for name, gene in genes.items() if name in others and gene.record == element.record]
    before = max((pair for pair in shared if pair[0].end <= element.start), default=None)
    after = min((pair for pair in shared if pair[0].start >= element.end), default=None)
    if not before or not after or before[1].record != after[1].record:
        return False
    room = max(after[1].start - before[1].end, before[1].start - after[1].end)
    return room < (element.end - element.start) * 0.9


def _yeast_cells(partners: Partners, target: str, query: str) -> list[object]:
    (genes, elements), (others, _) = _annotation(target), _annotation(query)
    numbers = _numbers(fasta(query))
    empty = [element for element in elements if _has_empty_site(element, genes, others)]
    lifted = sum((partners[record][start:end] >= 0).mean() > 0.5 for record, start, end in empty)
    torn = exact = 0
    for name in genes.keys() & others.keys():
        places = partners[genes[name].record][genes[name].start : genes[name].end]
        torn += (places >= 0).any() and np.ptp(places[places >= 0]) > len(places) + _TORN
        origin = numbers[others[name].record][0] << _RECORD_BITS
        exact += {places[0], places[-1]} == {origin + others[name].start, origin + others[name].end - 1}
    return [f"{lifted} of {len(empty)}", torn, f"{100 * exact / len(genes.keys() & others.keys()):.2f}"]


def yeast_rows(target: str, queries: list[str], options: argparse.Namespace) -> Iterator[list[object]]:
    for query, preset in zip(queries, ("asm5", "asm20")):
        paths = fasta(target), fasta(query)
        cost, partners = _lift(*paths, options)
        yield [Path(query).name, "gpulsh", *cost_cells(cost), *_yeast_cells(partners, target, query)]
        cost, output = run_peer(["minimap2", "-t", 1, "-cx", preset, *paths], options.reuse_peers)
        partners = partners_of(paf_pairs(output), *paths)
        yield [Path(query).name, f"minimap2 -cx {preset}", *cost_cells(cost), *_yeast_cells(partners, target, query)]


def chain_row(target: Path, query: Path, chains: Path, options: argparse.Namespace) -> list[object]:
    cost, ours = _lift(target, query, options)
    theirs = partners_of(chain_pairs(chains), target, query)
    same = np.concatenate([(ours[name] == places)[places >= 0] for name, places in theirs.items()])
    return [*cost_cells(cost), f"{100 * same.mean():.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["mammals", "yeasts", "chains", "cost"])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--genome-sizes")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--reuse-peers", action="store_true")
    options = parser.parse_args()
    first, *others = options.files
    if options.repeats > 1:
        warm_up("chain", fasta(first), fasta(others[0]), "--keep", "target")
    if options.kind == "mammals":
        header = ["Query", "LASTZ, s", "CPU s", "MB", "Lifted", "Astray", "LASTZ's bases lifted", "As when masked"]
        print_table(header, mammal_rows(fasta(first), list(map(fasta, others)), options))
    elif options.kind == "yeasts":
        header = ["Query", "Program", "CPU s", "MB", "Ty with an empty site that lift", "Genes torn", "Both ends exact"]
        print_table(header, yeast_rows(first, others, options))
    elif options.kind == "chains":
        print_table(
            ["CPU s", "MB", "Their pairs"], [chain_row(fasta(first), fasta(others[0]), Path(others[1]), options)]
        )
    else:
        command = [*GPULSH, "chain", fasta(first), fasta(others[0]), "--keep", "target", "--threads", 1]
        print_table(["CPU s", "MB"], [cost_cells(measure(command))])
