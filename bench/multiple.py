"""`align` against true alignments, beside Parsnp, and at scale.

truth MAF            F over pairs of bases, for regions 1 to 4 of a true alignment; region 0 was tuned on
forms GENOME...      the pairs that stay if the genomes are unmasked, or the second is cut into shuffled contigs
strains GENOME...    the core and its SNPs, beside Parsnp
contigs GENOME       false SNPs between a genome and its own contigs
many GENOME          500 simulated strains of its first 3 Mb
mammals              five simulated mammals of 6 and of 60 Mb
distances MAF        `dist` against the true distances
"""

import argparse
import itertools
import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from Bio.Seq import reverse_complement
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, cost_cells, measure, print_table, scratch, warm_up
from simulate import random_bases, text_of
from xopen import xopen

import gpulsh

_SPECIAL_PAIRS = ("human", "mouse"), ("mouse", "rat"), ("mouse", "dog")
_GAP = ord("-")
Block = dict[str, tuple[str, np.ndarray, np.ndarray]]  # by genome: its record, its letters, and their places or -1


def blocks_in(path: str | Path) -> Iterator[Block]:
    block: Block = {}
    with xopen(path) as file:
        for words in map(str.split, itertools.chain(file, [""])):
            if words[:1] == ["s"]:
                letters = np.frombuffer(words[6].upper().encode(), np.uint8)
                places = int(words[2]) + np.cumsum(letters != _GAP) - 1
                places = places if words[4] == "+" else int(words[5]) - 1 - places
                genome, _, record = words[1].partition(".")
                block[genome] = record, letters, np.where(letters != _GAP, places, -1)
            elif block:
                yield block
                block = {}


def pairs_in(blocks: list[Block], first: str, second: str) -> np.ndarray:
    """Return each pair of bases as one number. A record named `NAME@N` starts at base N of the whole."""
    found = [np.empty(0, np.int64)]
    for block in (block for block in blocks if first in block and second in block):
        (_, _, own), (_, _, other) = block[first], block[second]
        origins = [int(block[name][0].partition("@")[2] or 0) for name in (first, second)]
        found.append(((own + origins[0]) << 32 | (other + origins[1]))[(own >= 0) & (other >= 0)])
    return np.concatenate(found)


def _texts_of(path: str | Path, region: int) -> dict[str, str]:
    """Return the region's sequences with their case."""
    with xopen(path) as file:
        rows = [words for words in map(str.split, file) if words[:1] == ["s"] and words[1].endswith(f".region{region}")]
    return {words[1].partition(".")[0]: words[6].replace("-", "") for words in rows}


def _saved(folder: str, genomes: dict[str, dict[str, str]]) -> list[Path]:
    scratch(folder).mkdir(exist_ok=True)
    return [write_fasta(scratch(folder) / f"{name}.fa", records.items()) for name, records in genomes.items()]


def _aligned(paths: list[Path], *options: object) -> tuple[list[object], list[Block]]:
    cost = measure([*GPULSH, "align", *paths, "--threads", 1, *options], scratch("multiple.maf"))
    return list(cost_cells(cost)), list(blocks_in(scratch("multiple.maf")))


def truth_rows(path: str, regions: list[int]) -> Iterator[list[object]]:
    truths, totals = list(blocks_in(path)), {}
    for region in regions:
        texts = _texts_of(path, region)
        cost, blocks = _aligned(_saved("region", {name: {"chr": text} for name, text in texts.items()}))
        for pair in itertools.combinations(texts, 2):
            true, found = pairs_in(truths[region : region + 1], *pair), pairs_in(blocks, *pair)
            counts = np.array([2 * np.isin(found, true).sum(), len(true) + len(found)])
            for key in ("all", pair):
                totals[key] = totals.get(key, 0) + counts
    rng = np.random.default_rng(0)
    planted = {
        name: {"chr": text[:20_000] + text_of(random_bases(rng, 1000)) + text[20_000:]} for name, text in texts.items()
    }
    stray = 0
    for block in _aligned(_saved("region", planted))[1]:
        places = np.array([own for _, _, own in block.values()])
        stray += ((places >= 20_000) & (places < 21_000) & ((places >= 0).sum(axis=0) > 1)).sum()
    shares = [f"{np.divide(*totals[key]):.3f}" for key in ("all", *_SPECIAL_PAIRS)]
    yield [*shares, *cost, f"{stray / 1000 / len(texts):.1%}"]


def _shuffled_contigs(records: dict[str, str], size: int, is_turned: bool = False) -> dict[str, str]:
    rng = np.random.default_rng(0)
    contigs = []
    for name, text in records.items():
        cuts = [0, *np.sort(rng.choice(len(text), len(text) // size, replace=False)).tolist(), len(text)]
        contigs += [(f"{name}@{start}", text[start:end]) for start, end in itertools.pairwise(cuts) if start < end]
    contigs = [contigs[number] for number in rng.permutation(len(contigs))]
    return {name: reverse_complement(text) if is_turned and rng.random() < 0.5 else text for name, text in contigs}


def form_rows(sources: list[str]) -> Iterator[list[object]]:
    given = {Path(source).name.partition(".")[0]: dict(read_fasta(fasta(source))) for source in sources}
    given = {name: {"chr": "".join(records.values())} for name, records in given.items()}
    second = list(given)[1]
    forms = {
        "As given": given,
        "Unmasked": {name: {"chr": records["chr"].upper()} for name, records in given.items()},
        "One in contigs": given | {second: _shuffled_contigs(given[second], 50_000)},
    }
    first = None
    for title, genomes in forms.items():
        cost, blocks = _aligned(_saved("forms", genomes))
        found = [pairs_in(blocks, *pair) for pair in itertools.combinations(genomes, 2)]
        first = first or found
        same, count = sum(np.isin(own, other).sum() for own, other in zip(first, found)), sum(map(len, found))
        yield [title, *cost, f"{count:,}", f"{same / sum(map(len, first)):.1%}"]


def _snp_places(path: Path) -> set[tuple[str, str]]:
    return {tuple(line.split("\t")[:2]) for line in path.read_text().splitlines() if "\tPASS\t" in line}


def _core_run(paths: list[Path], *options: object) -> tuple[list[object], dict, set[tuple[str, str]]]:
    outputs = "--core", scratch("core.fa"), "--vcf", scratch("core.vcf"), "--report", scratch("core.json")
    cost = measure([*GPULSH, "align", *paths, *outputs, "--threads", 1, *options])
    return (
        list(cost_cells(cost)),
        json.loads(scratch("core.json").read_text())["alignment"],
        _snp_places(scratch("core.vcf")),
    )


def strain_rows(sources: list[str]) -> Iterator[list[object]]:
    paths = _saved("strains", {f"s{n}": {"chr": next(read_fasta(Path(source)))[1]} for n, source in enumerate(sources)})
    folder = scratch("parsnp")
    shutil.rmtree(folder, ignore_errors=True)
    peer = measure(
        ["parsnp", "-r", paths[0], "-d", *paths[1:], "-c", "--vcf", "--skip-phylogeny", "-p", 1, "-o", folder]
    )
    theirs = _snp_places(folder / "parsnp.vcf")
    spans = (
        line.split()[0].partition(":")[2].split("-")
        for line in (folder / "parsnp.xmfa").read_text().splitlines()
        if line.startswith(">1:")
    )
    yield ["Parsnp", *cost_cells(peer), f"{sum(int(end) - int(start) + 1 for start, end in spans):,}", len(theirs), ""]
    cost, facts, ours = _core_run(paths)
    yield ["gpulsh", *cost, f"{facts['core']:,}", len(ours), f"{len(ours & theirs) / len(theirs):.1%}"]


def contig_rows(source: str) -> Iterator[list[object]]:
    records = dict(read_fasta(fasta(source)))
    for size in (50_000, 5000):
        cost, facts, snps = _core_run(
            _saved("contigs", {"whole": records, "cut": _shuffled_contigs(records, size, True)})
        )
        yield [f"Contigs of {size:,}", *cost, f"{facts['core'] / facts['genomes'][0]['bases']:.1%}", len(snps)]


def _descendant(rng: np.random.Generator, letters: np.ndarray, changed: float, large: int) -> np.ndarray:
    """Change this share of the bases, with a short indel for every ten, and some `large` losses and gains."""
    letters, bases = letters.copy(), np.frombuffer(b"ACGT", np.uint8)
    places = rng.integers(len(letters), size=round(changed * len(letters) * 4 / 3))
    letters[places] = rng.choice(bases, len(places))
    sizes = np.append(rng.geometric(0.3, len(places) // 30), rng.integers(300, 6000, large))
    lost, gained = rng.integers(len(letters) - 6000, size=(2, len(sizes)))
    steps = np.zeros(len(letters), np.int32)
    np.add.at(steps, np.append(lost, lost + sizes), np.repeat([1, -1], len(sizes)))
    gains = np.repeat(gained, sizes)
    return np.insert(letters, gains, rng.choice(bases, len(gains)))[np.insert(np.cumsum(steps) == 0, gains, True)]


def many_rows(source: str, count: int) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    strains = [np.frombuffer(next(read_fasta(fasta(source)))[1][:3_000_000].encode(), np.uint8)]
    while len(strains) < count:
        strains.append(_descendant(rng, strains[rng.integers(len(strains))], 0.0005, 2))
    paths = [_saved("many", {f"s{n}": {"chr": letters.tobytes().decode()}})[0] for n, letters in enumerate(strains)]
    cost, facts, snps = _core_run(paths, "--core-fraction", 0.95, "--memory", "2G")
    yield [f"{count} strains", *cost, f"{facts['core'] / len(strains[0]):.1%}", len(snps)]


def mammal_rows() -> Iterator[list[object]]:
    whole = next(read_fasta(fasta("human_chr20")))[1].upper().replace("N", "")
    for megabases in (6, 60):
        rng, human = np.random.default_rng(0), np.frombuffer(whole[: megabases * 10**6].encode(), np.uint8)
        ancestors = [_descendant(rng, human, changed, 30 * megabases) for changed in (0.22, 0.12)]
        leaves = [human, *(_descendant(rng, it, 0.07, 10 * megabases) for it in ancestors for _ in range(2))]
        paths = [
            _saved("mammals", {f"m{n}": {"chr": letters.tobytes().decode()}})[0] for n, letters in enumerate(leaves)
        ]
        cost, facts, snps = _core_run(paths, "-o", scratch("mammals.maf"), "--memory", "2G")
        yield [f"{megabases} Mb", *cost, f"{facts['core'] / len(human):.1%}", len(snps)]


def distance_rows(path: str) -> Iterator[list[object]]:
    ratios = []
    for region, block in enumerate(blocks_in(path)):
        for row in gpulsh.dist(_texts_of(path, region)):
            own, other = block[row.name1][1], block[row.name2][1]
            share = np.mean((own != other)[(own != _GAP) & (other != _GAP)])
            ratios.append(row.distance / (-0.75 * np.log1p(-share * 4 / 3)))
    given = np.array(ratios)[np.isfinite(ratios)]
    yield [len(ratios), len(given), (given < 0.7).sum(), f"{given.min():.2f} to {given.max():.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["truth", "forms", "strains", "contigs", "many", "mammals", "distances"])
    parser.add_argument("files", nargs="*")
    parser.add_argument("--regions", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--count", type=int, default=500, help="of the simulated strains")
    options = parser.parse_args()
    warm_up()
    of_core = ["Genomes", "CPU s", "MB", "Core", "SNPs"]
    header, rows = {
        "truth": (
            ["All pairs", *map(" and ".join, _SPECIAL_PAIRS), "CPU s", "MB", "Planted, aligned"],
            lambda: truth_rows(*options.files, options.regions),
        ),
        "forms": (["Form", "CPU s", "MB", "Pairs", "Of the first form's"], lambda: form_rows(options.files)),
        "strains": (["Program", "CPU s", "MB", "Core", "SNPs", "Of Parsnp's"], lambda: strain_rows(options.files)),
        "contigs": (of_core, lambda: contig_rows(*options.files)),
        "many": (of_core, lambda: many_rows(*options.files, options.count)),
        "mammals": (of_core, mammal_rows),
        "distances": (
            ["Pairs", "With a distance", "Under 70% of the truth", "Ratio"],
            lambda: distance_rows(*options.files),
        ),
    }[options.kind]
    print_table(header, rows())
