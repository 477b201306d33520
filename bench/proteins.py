"""gpulsh beside BLASTP and DIAMOND on two proteomes; and peptide pairs beside brute force."""

import argparse
import shlex
from pathlib import Path

import numba
import numpy as np
from Bio.Align import PairwiseAligner, substitution_matrices
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, cost_cells, measure, median_of, print_table, run_peer, scratch, warm_up

import gpulsh

BLOSUM62 = substitution_matrices.load("BLOSUM62")


def best_evalues(path: Path) -> dict[tuple[str, str], float]:
    best: dict[tuple[str, str], float] = {}
    for f in map(str.split, path.read_text().splitlines()):
        best[f[0], f[1]] = min(best.get((f[0], f[1]), np.inf), float(f[10]))
    return best


def compare_programs(target: Path, query: Path, options: argparse.Namespace) -> dict[tuple[str, str], float]:
    """Returns BLASTP's pairs with E <= 1e-10."""
    t, q, index = (shlex.quote(str(path)) for path in (target, query, scratch("proteins")))
    blastp = f"makeblastdb -in {t} -dbtype prot -out {index} >/dev/null && blastp -db {index} -query {q}"
    diamond = f"diamond makedb --in {t} -d {index}2 -p 1 --quiet && diamond blastp -d {index}2 -q {q} -p 1 --quiet -k0"
    peers = {"BLASTP": f"{blastp} -evalue 1e-3 -max_target_seqs 100000 -outfmt 6"}
    peers |= {f"DIAMOND `{mode}`": f"{diamond} -e 1e-3 {mode}" for mode in ("--sensitive", "--very-sensitive")}
    runs = {
        name: run_peer(["sh", "-c", line], options.reuse_peers and name == "BLASTP") for name, line in peers.items()
    }
    for preset in ("default", "sensitive"):
        command = [
            "search",
            target,
            query,
            "--evalue",
            1e-3,
            "--preset",
            preset,
            "--threads",
            1,
            "--device",
            options.device,
        ]
        warm_up(*command)
        output = scratch(f"{preset}.blast6")
        runs[f"gpulsh `--preset {preset}`"] = median_of(3, [*GPULSH, *command], output), output
    found = {name: best_evalues(path) for name, (_, path) in runs.items()}
    wanted = {pair: evalue for pair, evalue in found["BLASTP"].items() if evalue <= 1e-10}
    print_table(
        ["Program", "CPU s", "MB", f"Of BLASTP's {len(wanted):,} pairs", "Pairs at E <= 1e-3"],
        (
            [name, *cost_cells(runs[name][0]), f"{len(wanted.keys() & pairs) / len(wanted):.2%}", f"{len(pairs):,}"]
            for name, pairs in found.items()
        ),
    )
    ours = found["gpulsh `--preset default`"]
    ratios = [
        np.log10(ours[pair] / evalue) for pair, evalue in found["BLASTP"].items() if pair in ours and evalue > 1e-10
    ]
    print(f"\nlog10(our E / BLASTP's E) above 1e-10, quartiles: {np.quantile(ratios, [0.25, 0.5, 0.75]).round(2)}")
    return wanted


def check_scores(target: Path, query: Path, wanted: dict[tuple[str, str], float]) -> None:
    targets, queries, best = dict(read_fasta(target)), dict(read_fasta(query)), {}
    found = gpulsh.search(target, query, evalue=1e-3)
    for q, t, score in zip(found.query, found.target, found.score):
        best[q, t] = max(best.get((q, t), 0), score)
    aligner = PairwiseAligner(mode="local", substitution_matrix=BLOSUM62, open_gap_score=-12, extend_gap_score=-1)
    equal = [best[q, t] == aligner.score(targets[t], queries[q]) for q, t in wanted.keys() & best]
    print(f"raw scores equal Smith-Waterman's for {np.mean(equal):.2%} of {len(equal):,} pairs")
    rng = np.random.default_rng(0)
    for kind, unrelated in {
        "reversed": {name: text[::-1] for name, text in queries.items()},
        "shuffled": {name: "".join(rng.permutation(list(text))) for name, text in queries.items()},
    }.items():
        for evalue in (0.003, 0.05):
            count = len(gpulsh.search(target, unrelated, evalue=evalue))
            print(f"{kind} queries at E <= {evalue}: {count} hits, where {evalue * len(queries):.0f} are expected")


@numba.njit
def brute_force(target: np.ndarray, query: np.ndarray, scores: np.ndarray, d: int, least: int) -> list[tuple[int, int]]:
    """`sums[j - i + len(target)]` is the score of the windows that end at i and j."""
    found, profile, sums = [], scores[:, query].copy(), np.zeros(len(target) + len(query) + d, np.int16)
    for i in range(len(target)):
        row = sums[len(target) - i :][: len(query)]
        row += profile[target[i]]
        if i >= d:
            row[d:] -= profile[target[i - d], :-d]
        if i >= d - 1 and row.max() >= least:
            found.extend([(i - d + 1, j) for j in np.flatnonzero(row[d - 1 :] >= least)])
    return found


def peptide_pairs(target: Path, query: Path, count: int) -> None:
    sides = [dict(list(read_fasta(path))[:count]) for path in (target, query)]
    files = [write_fasta(scratch(f"some{i}.faa"), side.items()) for i, side in enumerate(sides)]
    scores = np.array(BLOSUM62, np.int16)
    scores[-1] = scores[:, -1] = scores[-2] = scores[:, -2] = -1000  # X, and the * between proteins
    codes = [np.array([BLOSUM62.alphabet.index(c) for c in "*".join(side.values())]) for side in sides]
    starts = [dict(zip(side, np.cumsum([0, *(len(text) + 1 for text in side.values())]).tolist())) for side in sides]
    warm_up("pairs", *files, "-d", 10, "--min-score", 90)

    def row(d: int, least: int) -> list[object]:
        every, output = set(brute_force(*codes, scores, d, least)), scratch("peptides.tsv")
        cost = measure([*GPULSH, "pairs", *files, "-d", d, "--min-score", least], output)
        rows = map(str.split, output.read_text().splitlines()[1:])
        ours = {(starts[0][f[0]] + int(f[1]), starts[1][f[2]] + int(f[3])) for f in rows}
        return [
            d,
            least,
            f"{len(every):,}",
            f"{len(ours & every) / len(every):.2%}",
            len(ours - every),
            *cost_cells(cost),
        ]

    header = ["d", "Score", "Pairs by brute force", "Found", "False", "CPU s", "MB"]
    print_table(header, (row(*setting) for setting in ((10, 40), (20, 47), (30, 50))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", nargs="?", default="vcholerae_proteins")
    parser.add_argument("query", nargs="?", default="ecoli_proteins")
    parser.add_argument("--peptides", type=int, metavar="N", help="measure `pairs` on the first N proteins instead")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--reuse-peers", action="store_true", help="take BLASTP's result from an earlier run")
    options = parser.parse_args()
    inputs = fasta(options.target), fasta(options.query)
    if options.peptides:
        peptide_pairs(*inputs, options.peptides)
    else:
        check_scores(*inputs, compare_programs(*inputs, options))
