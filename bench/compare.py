"""gpulsh beside LASTZ and other aligners on a pair of genomes: time, memory, and how much of LASTZ's result it has."""

import argparse
import json
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from datasets import fasta, read_fasta
from harness import GPULSH, Cost, cost_cells, measure, median_of, print_table, run_peer, scratch, warm_up


class Hit(NamedTuple):
    target: str
    start: int
    end: int
    query: str = ""
    query_start: int = 0
    strand: str = ""

    @property
    def diagonal(self) -> tuple[str, str, str, int]:
        return (
            self.target,
            self.query,
            self.strand,
            self.start - self.query_start if self.strand == "+" else self.end + self.query_start,
        )


Parser = Callable[[list[str]], Hit]


def paf(f: list[str]) -> Hit:
    return Hit(f[5], int(f[7]), int(f[8]), f[0], int(f[2]), f[4])


def lastz_row(f: list[str]) -> Hit:
    return Hit(f[0], int(f[1]), int(f[2]), f[3], int(f[4]), f[6])


def blast_row(f: list[str]) -> Hit:
    return Hit(f[1], min(int(f[8]), int(f[9])) - 1, max(int(f[8]), int(f[9])))


def read_hits(path: Path, parser: Parser) -> list[Hit]:
    with open(path) as file:
        return [parser(line.split("\t", 12)) for line in file if not line.startswith("#")]


def lastz_command(target: Path, query: Path, ungapped: bool) -> list[object]:
    columns = "name1,zstart1,end1,name2,zstart2+,end2+,strand2,score"
    return ["lastz", f"{target}[multiple]", query, f"--format=general-:{columns}", *["--nogapped"] * ungapped]


def other_peers(target: Path, query: Path) -> Iterator[tuple[str, list[object], Parser]]:
    t, q, index = (shlex.quote(str(path)) for path in (target, query, scratch("index")))
    yield "LAST", ["sh", "-c", f"lastdb -c {index} {t} && lastal -f BlastTab {index} {q}"], blast_row
    blast = (
        f"makeblastdb -in {t} -dbtype nucl -out {index} >/dev/null && blastn -task dc-megablast -db {index} -query {q}"
    )
    yield "dc-megablast", ["sh", "-c", f"{blast} -lcase_masking -outfmt 6"], blast_row
    yield "minimap2", ["minimap2", "-c", "-t", 1, target, query], paf


def share_found(reference: list[Hit], hits: list[Hit]) -> float:
    """A hit is found if one of ours overlaps it on the same diagonal."""
    ours = defaultdict(list)
    for hit in hits:
        ours[hit.diagonal].append(hit)
    return float(
        np.mean([any(o.start < hit.end and hit.start < o.end for o in ours[hit.diagonal]) for hit in reference])
    )


def covered(hits: list[Hit], offsets: dict[str, int], size: int) -> np.ndarray:
    bases = np.zeros(size, bool)
    for hit in hits:
        bases[offsets[hit.target] + hit.start : offsets[hit.target] + hit.end] = True
    return bases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", help="a file, or a name from datasets.py")
    parser.add_argument("query")
    parser.add_argument("--ungapped", action="store_true", help="--ungapped --min-score 3000 beside lastz --nogapped")
    parser.add_argument("--all", action="store_true", help="also LAST, dc-megablast, minimap2 and --preset sensitive")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--threads", type=int, default=1, help="above 1, also the speed-up in wall time")
    parser.add_argument("--repeats", type=int, default=3, help="gpulsh's figures are the median of this many runs")
    parser.add_argument("--reuse-peers", action="store_true", help="take the peers' results from an earlier run")
    options = parser.parse_args()
    target, query = fasta(options.target), fasta(options.query)
    output, report = (scratch(f"{target.stem}-{query.stem}.{extension}") for extension in ("paf", "json"))
    lengths = {name: len(sequence) for name, sequence in read_fasta(target)}
    offsets = dict(zip(lengths, np.cumsum([0, *lengths.values()]).tolist()))
    settings = ["--device", options.device, *["--ungapped", "--min-score", 3000] * options.ungapped]
    ours = [*GPULSH, "search", target, query, *settings]
    warm_up("search", target, query, *settings)

    lastz_cost, lastz_output = run_peer(lastz_command(target, query, options.ungapped), options.reuse_peers)
    reference = read_hits(lastz_output, lastz_row)
    reference_bases = covered(reference, offsets, sum(lengths.values()))

    def row(name: str, cost: Cost, hits: list[Hit]) -> list[object]:
        bases = covered(hits, offsets, len(reference_bases))
        share = share_found(reference, hits) if options.ungapped else bases[reference_bases].mean()
        return [
            name,
            *cost_cells(cost),
            f"{lastz_cost.cpu / cost.cpu:.1f}x",
            f"{share:.2%}",
            f"{len(hits):,}",
            f"{bases.sum():,}",
        ]

    one_thread = median_of(options.repeats, [*ours, "--threads", 1, "--report", report], output)

    def rows() -> Iterator[list[object]]:
        yield row("LASTZ", lastz_cost, reference)
        yield row("gpulsh", one_thread, read_hits(output, paf))
        if options.all:
            cost = measure([*ours, "--threads", 1, "--preset", "sensitive"], output)
            yield row("gpulsh `--preset sensitive`", cost, read_hits(output, paf))
        for name, command, row_parser in other_peers(target, query) if options.all and not options.ungapped else ():
            cost, path = run_peer(command, options.reuse_peers)
            yield row(name, cost, read_hits(path, row_parser))

    found = "LASTZ's hits found" if options.ungapped else "LASTZ's bases covered"
    print_table(["Program", "CPU s", "MB", "Speed", found, "Hits", "Target bases"], rows())
    facts = json.loads(report.read_text())
    stages = {name: times["cpu_seconds"] for name, times in facts["stages"].items()}
    print_table(
        [*stages, "windows", "pairs"],
        [[*(f"{s:.2f}" for s in stages.values()), *(f"{facts['counts'][c]:,}" for c in ("windows", "pairs"))]],
    )
    measure([*GPULSH, "plan", target, query, *settings, "--threads", 1, "--json"], report)
    plan = json.loads(report.read_text())
    print(f"\nplan: k = {plan['k']}, {plan['iterations']} iterations, ", end="")
    print(f"{plan['cpu_seconds']} s, {plan['memory'] / 2**20:.0f} MB")
    if options.threads > 1:
        wall = median_of(options.repeats, [*ours, "--threads", options.threads]).wall
        print(f"{options.threads} threads: {wall:.1f} s against {one_thread.wall:.1f} s, {one_thread.wall / wall:.2f}x")


if __name__ == "__main__":
    main()
