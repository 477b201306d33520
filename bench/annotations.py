"""`lift` on real annotations, beside Liftoff; and its cost on millions of rows.

orthologs OLD NEW...        each X.fa.gz has its own X.gff3.gz; count the genes whose CDS equals that of their namesake
proteins OLD NEW GFF3       count the transcripts that gffread translates to a whole protein
bases CHAINS                lift random bases beside pyliftover
rows OLD NEW GFF3           repeat the annotation to three million rows, and lift it through given chains
"""

import argparse
import re
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyliftover
from datasets import fasta, read_fasta
from harness import GPULSH, Cost, cost_cells, measure, print_table, scratch, warm_up
from xopen import xopen

import gpulsh

_ROWS = 3_000_000


def _plain(path: str) -> Path:
    copy = scratch(Path(path).name.removesuffix(".gz"))
    with xopen(path, "rb") as file:
        copy.write_bytes(file.read())
    return copy


def _without_repeated_ids(path: Path) -> Path:
    """GFF3 lets the rows of one CDS share an ID, but Liftoff stops on some such files."""
    seen, copy = set(), scratch(f"unique-{path.name}")
    with open(path) as rows, open(copy, "w") as file:
        for number, row in enumerate(rows):
            own = re.search(r"\bID=([^;\n]*)", row)
            file.write(row.replace(own[0], f"{own[0]}.{number}", 1) if own and own[1] in seen else row)
            seen.add(own and own[1])
    return copy


def _runs(old: str, new: str, annotation: str, liftoff: str | None) -> Iterator[tuple[str, Cost, Path]]:
    files, output = (fasta(old), fasta(new), _plain(annotation)), scratch("lifted.gff3")
    warm_up("lift", *files)
    for settings in ([], ["--repair"]):
        yield (
            " ".join(["gpulsh", *settings]),
            measure([*GPULSH, "lift", *files, "--threads", 1, *settings], output),
            output,
        )
    if liftoff:
        places = ["-o", output, "-u", scratch("unmapped.txt"), "-dir", scratch("liftoff")]
        Path(f"{files[1]}.mmi").unlink(missing_ok=True)
        command = [liftoff, "-g", _without_repeated_ids(files[2]), *places, files[1], files[0]]
        yield "Liftoff", measure(command), output
        Path(f"{files[1]}.mmi").unlink(missing_ok=True)
        yield "Liftoff -polish", measure([*command, "-polish"]), Path(f"{output}_polished")


def _is_valid(path: Path) -> bool:
    return subprocess.run(["gt", "gff3validator", path], capture_output=True).returncode == 0


def _coding_by_name(path: str | Path) -> dict[str, set[tuple[str, ...]]]:
    """The CDS rows of the genes whose name is their own."""
    genes, parents, parts = defaultdict(list), {}, defaultdict(set)
    with xopen(path) as file:
        for fields in (line.rstrip("\n").split("\t") for line in file if not line.startswith("#")):
            attributes = dict(re.findall(r"(\w+)=([^;]*)", fields[8]))
            if fields[2] == "gene":
                genes[attributes["Name"]].append(attributes["ID"])
            elif fields[2] == "mRNA":
                parents[attributes["ID"]] = attributes["Parent"]
            elif fields[2] == "CDS":
                parts[attributes["Parent"]].add((fields[0], fields[3], fields[4], fields[6]))
    by_gene = {parents.get(transcript): rows for transcript, rows in parts.items()}
    return {name: by_gene.get(ids[0], set()) for name, ids in genes.items() if len(ids) == 1}


def ortholog_rows(old: str, news: list[str], liftoff: str | None) -> Iterator[list[object]]:
    annotation = old.replace(".fa", ".gff3")
    for new in news:
        truth = _coding_by_name(new.replace(".fa", ".gff3"))
        names = truth.keys() & _coding_by_name(annotation).keys()
        for program, cost, output in _runs(old, new, annotation, liftoff):
            found = _coding_by_name(output)
            share = np.mean([found.get(name) == truth[name] for name in names])
            yield [Path(new).name, program, *cost_cells(cost), f"{100 * share:.2f}"]


def protein_rows(old: str, new: str, annotation: str, liftoff: str | None) -> Iterator[list[object]]:
    proteins = scratch("lifted.faa")
    for program, cost, output in _runs(old, new, annotation, liftoff):
        subprocess.run(["gffread", "-J", "-g", fasta(new), "-y", proteins, output], check=True, capture_output=True)
        valid = f"{_is_valid(_plain(annotation))}, {_is_valid(output)}"
        yield [program, *cost_cells(cost), len(list(read_fasta(proteins))), valid]


def bases_row(path: str) -> list[object]:
    chains, theirs = gpulsh.read_chains(path), pyliftover.LiftOver(path)
    record = chains.target[0]
    minus = chains[chains.strand == "-"]
    positions = np.random.default_rng(0).integers(0, chains.target_length[0], 200_000)
    positions = np.concatenate([positions, *map(np.arange, minus.target_start, minus.target_end)])
    ours = [(row.record, row.position, row.strand) if row.lifted else None for row in chains.lift(record, positions)]
    wanted = [found[0][:3] if (found := theirs.convert_coordinate(record, at)) else None for at in positions.tolist()]
    return [len(ours), sum(bool(each) and each[2] == "-" for each in wanted), sum(a == b for a, b in zip(ours, wanted))]


def rows_row(old: str, new: str, annotation: str) -> list[object]:
    chains, many = scratch("rows.chain"), scratch("many.gff3")
    measure([*GPULSH, "chain", fasta(old), fasta(new), "--keep", "target"], chains)
    text = _plain(annotation).read_bytes()
    copies = -(-_ROWS // text.count(b"\n"))
    with open(many, "wb") as file:
        file.writelines(re.sub(rb"(ID|Parent)=", rb"\1=%d." % copy, text) for copy in range(copies))
    cost = measure([*GPULSH, "lift", many, "--chain", chains, "--threads", 1], scratch("many.lifted.gff3"))
    return [f"{copies * text.count(10):,}", many.stat().st_size >> 20, *cost_cells(cost)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["orthologs", "proteins", "bases", "rows"])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--liftoff", metavar="PROGRAM")
    options = parser.parse_args()
    if options.kind == "orthologs":
        rows = ortholog_rows(options.files[0], options.files[1:], options.liftoff)
        print_table(["New genome", "Program", "CPU s", "MB", "Genes with every CDS right, %"], rows)
    elif options.kind == "proteins":
        header = ["Program", "CPU s", "MB", "Whole proteins", "gt accepts the input, the output"]
        print_table(header, protein_rows(*options.files, options.liftoff))
    elif options.kind == "bases":
        print_table(["Bases", "To the minus strand", "Equal"], [bases_row(*options.files)])
    else:
        print_table(["Rows", "MB of text", "CPU s", "MB"], [rows_row(*options.files)])
