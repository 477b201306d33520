"""The cost of chaining millions of blocks between two simulated chromosomes."""

import argparse

import numpy as np
from datasets import write_fasta
from harness import GPULSH, cost_cells, measure, print_table, scratch, warm_up
from simulate import random_bases, text_of

BLOCK, EACH = 20, 10  # bases of a block, and blocks of an alignment
SPAN = EACH * (BLOCK + 1)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blocks", type=int, nargs="?", default=5_000_000)
    count, rng = parser.parse_args().blocks // EACH, np.random.default_rng(0)
    target = random_bases(rng, count // 2 * SPAN).reshape(-1, SPAN)
    # Half of the alignments lie on the diagonal, and the others join scattered copies of one repeat.
    repeats = np.flatnonzero(rng.random(len(target)) < 0.3)
    target[repeats] = target[repeats[0]]
    query = target.reshape(-1, BLOCK + 1)[:, :BLOCK].ravel()
    places = np.concatenate([np.arange(len(target)).repeat(2).reshape(-1, 2), rng.choice(repeats, (len(target), 2))])
    files = [
        write_fasta(scratch(f"{n}.fa"), [(n, text_of(bases.ravel()))]) for n, bases in (("t", target), ("q", query))
    ]
    size, cigar = EACH * BLOCK, "1D".join([f"{BLOCK}M"] * EACH)
    with open(scratch("blocks.paf"), "w") as file:
        for t, q in (places * [SPAN, size]).tolist():
            fields = ["q", query.size, q, q + size, "+", "t", target.size, t, t + SPAN - 1, size, SPAN - 1, 60]
            print(*fields, f"cg:Z:{cigar}", sep="\t", file=file)
    command = ["chain", *files, "--alignments", scratch("blocks.paf"), "--no-fill", "--keep", "all", "--threads", 1]
    warm_up()
    print_table(["Blocks", "CPU s", "MB"], [[f"{len(places) * EACH:,}", *cost_cells(measure([*GPULSH, *command]))]])
