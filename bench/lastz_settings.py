"""The stand-in beside LASTZ, on the command lines of pipelines: on two genomes, or on many short queries."""

import argparse
from pathlib import Path

import numpy as np
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, measure, print_table, run_peer, scratch, warm_up
from recall import Recall, read_paf

CACTUS = "--ambiguous=iupac,100,100 --queryhspbest=100000"
GENOMES = {
    "Cactus, closest": f"{CACTUS} --step=2 --ydrop=3000 --notransition",
    "Cactus, most distant": f"{CACTUS} --step=1 --ydrop=4000 --hspthresh=2200 --gappedthresh=2400",
    "make_lastz_chains": "K=2400 H=2000 L=3000 Y=9400 --traceback=800.0M",
}
# Each of these is tried alone. The second set is for the target against itself.
OPTIONS = ["", "--ydrop=3400", "--ydrop=15000", "--chain", "C=1", "--chain=20,5", "--inner=1000", "--inner=2000"]
OPTIONS += ["--exact=20", "--noytrim", "--queryhspbest=100", "--queryhsplimit=keep,nowarn:100"]
OPTIONS += ["--querydepth=keep,nowarn:0.05"]
OF_ITSELF = ["--self", "--self --nomirror --action:target=unmask"]
SHORT = {
    "ROADIES": (500, "--coverage=85 --continuity=85 --filter=identity:65 --ambiguous=iupac --step=1 --queryhspbest=20"),
    "phyluce": (120, "--xdrop=910 --ydrop=8370 --hspthresh=3000 --noentropy --coverage=80 --identity=80"),
}


def pieces(query: Path, length: int) -> Path:
    text, rng = max((text for _, text in read_fasta(query)), key=len), np.random.default_rng(0)
    starts = rng.integers(len(text) - length, size=1000)
    return write_fasta(
        scratch(f"{query.stem}-{length}.fa"), ((f"q{i}", text[n : n + length]) for i, n in enumerate(starts))
    )


def row(name: str, target: Path, query: Path, settings: str, reuse: bool) -> list[object]:
    files = [target] if "--self" in settings else [f"{target}[multiple]", query]
    arguments = [*files, *settings.split(), "--format=paf:wfmash"]
    output = scratch(f"stand-in-{query.stem}.paf")
    theirs, reference = run_peer(["lastz", *arguments], reuse)
    ours = measure([*GPULSH, "lastz", *arguments], output)
    expected = read_paf(reference)
    times = [f"{theirs.cpu:.1f}", f"{ours.cpu:.1f}", f"{theirs.cpu / ours.cpu:.1f}x"]
    found = read_paf(output)
    return [query.stem, name, *times, len(expected), len(found), *Recall(target, query, expected, found, 0).cells()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target")
    parser.add_argument("queries", nargs="+")
    parser.add_argument("--short", action="store_true", help="a thousand pieces of each query instead")
    parser.add_argument("--options", action="store_true", help="single options instead of the pipelines' settings")
    parser.add_argument("--only", default="", help="the settings with this in their name")
    parser.add_argument("--reuse-peers", action="store_true")
    options = parser.parse_args()
    target, queries = fasta(options.target), list(map(fasta, options.queries))
    warm_up("lastz", f"{target}[1..50000]", f"{target}[1..50000]", "H=2000", "--format=paf:wfmash")
    if options.short:
        runs = [(name, pieces(query, size), line) for query in queries for name, (size, line) in SHORT.items()]
    elif options.options:
        runs = [(f"`{line}`", query, line) for query in queries for line in OPTIONS]
        runs += [(f"`{line}`", target, line) for line in OF_ITSELF]
    else:
        runs = [(name, query, line) for query in queries for name, line in GENOMES.items()]
    runs = [run for run in runs if options.only in run[0]]
    header = [
        "Query",
        "Settings",
        "LASTZ, s",
        "Ours, s",
        "Speed",
        "Its rows",
        "Ours",
        "Found",
        "Its columns",
        "Tied",
        "Ours higher",
    ]
    print_table(header, (row(name, target, query, line, options.reuse_peers) for name, query, line in runs))
