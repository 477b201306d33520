"""Plant insertions and deletions in a real genome, and count those that svim-asm calls from the SAM of `chain`."""

import argparse
import subprocess

import numpy as np
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, measure, print_table, scratch
from relatives import substituted
from simulate import random_bases, text_of

_SPACING = 50_000
_SIZES = 50, 20_000
_TOLERANCE = 500  # bases between a call and its planted place; in a repeat an indel can slide

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genome", nargs="?", default="ecoli")
    parser.add_argument("--svim-asm", default="svim-asm", metavar="PROGRAM")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    name, text = next(read_fasta(fasta(options.genome)))
    changed = substituted(rng, np.frombuffer(text.encode(), np.uint8), 0.002).tobytes().decode()
    planted, parts, done = [], [], 0
    for place in range(_SPACING, len(text) - _SPACING, _SPACING):
        size, kind = round(np.exp(rng.uniform(*np.log(_SIZES)))), rng.choice(["INS", "DEL"])
        parts += [changed[done:place], text_of(random_bases(rng, size)) if kind == "INS" else ""]
        done = place + size * (kind == "DEL")
        planted.append((kind, place, size))
    old = write_fasta(scratch("variants-old.fa"), [(name, text)])
    new = write_fasta(scratch("variants-new.fa"), [("new", "".join(parts) + changed[done:])])
    sam, bam, folder = scratch("variants.sam"), scratch("variants.bam"), scratch("svim")
    measure([*GPULSH, "chain", old, new, "--keep", "one-to-one", "--format", "sam"], sam)
    for command in (["samtools", "sort", "-o", bam, sam], ["samtools", "index", bam]):
        subprocess.run(command, check=True)
    measure([options.svim_asm, "haploid", folder, bam, old, "--min_sv_size", 40])
    rows = [line.split("\t") for line in (folder / "variants.vcf").read_text().splitlines() if line[0] != "#"]
    infos = [dict(item.partition("=")[::2] for item in row[7].split(";")) for row in rows]
    calls = [(info["SVTYPE"], int(row[1]), abs(int(info.get("SVLEN", 0)))) for row, info in zip(rows, infos)]
    found = sum(
        any(
            kind == other and abs(place - at) <= _TOLERANCE and abs(size - length) <= size / 10
            for other, at, length in calls
        )
        for kind, place, size in planted
    )
    print_table(["Planted", "Found", "Calls"], [[len(planted), found, len(calls)]])
