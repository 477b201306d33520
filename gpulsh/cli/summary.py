"""The lines that close a run: a few for everyone, and the rest for `--verbose`."""

from collections.abc import Iterator
from typing import Any

from gpulsh.runtime.resources import format_duration, format_size

_UNALIGNED = {
    "absent": "absent from the query",
    "copy": "with only a copy elsewhere",
    "repeat": "in repeats",
    "gap": "N",
    "unknown": "for no known reason",
}
_VARIANTS = {"snv": "SNVs"} | {
    kind: f"{kind}s" for kind in ("insertion", "deletion", "replacement", "inversion", "breakend")
}
_VARIANTS |= {"filtered": "more with a FILTER"}
_MOST_GENOMES = 12  # in one line
_MASKS = {"lowercase": "lower case", "complexity": "low complexity", "repeats": "high copy"}


def _counted(counts: dict[str, int], names: dict[str, str] | None = None) -> str:
    """Such as "12 deleted, 3 partly deleted". Counts of zero are left out."""
    names = names or {name: name.replace("_", " ") for name in counts}
    return ", ".join(f"{counts[name]:,} {text}" for name, text in names.items() if counts[name])


def _promise_sentence(promise: dict[str, Any], unit: str, kind: str) -> str:
    if "length" in promise:
        length = promise.get("written_length", promise["length"])
        subject = f"similarity of {length} {unit} at {100 * promise['identity']:g}% identity"
    else:
        goal = f"at most {promise['r']} mismatches" if "r" in promise else f"a score of {promise['min_score']}"
        subject = f"pair of {promise['d']}-mers with {goal}"
    return f"{kind} {subject} is missed with probability at most {promise['miss_rate']:.3g}"


def _unit(report: dict[str, Any]) -> str:
    return "bases" if report["alphabet"] == "dna" else "residues"


def _aligned_line(report: dict[str, Any]) -> str:
    aligned = report["aligned"]
    identity = "" if aligned["identity"] is None else f", at {aligned['identity']:.2%} identity"
    return f"aligned: {aligned['target']:.2%} of the target and {aligned['query']:.2%} of the query{identity}"


def _lift_lines(report: dict[str, Any]) -> Iterator[str]:
    if unlifted := _counted({reason: count for reason, count in report["rows"].items() if reason != "lifted"}):
        yield f"rows not lifted: {unlifted} (--unlifted lists them)"
    states = dict(report.get("transcripts", {}))
    if count := states.pop("all", 0):
        yield f"genes: {_counted(report['genes'])}; {count:,} transcripts: {_counted(states)}"
    if "aligned" in report:
        yield _aligned_line(report)


def _align_lines(facts: dict[str, Any]) -> Iterator[str]:
    genomes = facts["genomes"]
    shown = genomes if len(genomes) <= _MOST_GENOMES else sorted(genomes, key=lambda it: it["aligned"])[:_MOST_GENOMES]
    shares = ", ".join(f"{genome['name']} {genome['aligned']:.1%}" for genome in shown)
    yield f"aligned share{'' if shown is genomes else ', the lowest (--verbose has all)'}: {shares}"
    share = facts["core"] / max(genomes[0]["bases"], 1)
    yield f"core: {facts['core']:,} columns, {share:.1%} of the reference; {facts['variable_sites']:,} of them vary"
    if poor := facts["shrinking_the_core"]:
        yield f"genomes that shrink the core much: {', '.join(poor)} (leave them out, or lower --core-fraction)"


def _chain_lines(report: dict[str, Any]) -> Iterator[str]:
    yield _aligned_line(report)
    if unaligned := _counted(report["unaligned"], _UNALIGNED):
        yield f"bases of the target with no partner: {unaligned} (--unaligned lists them)"
    if variants := report.get("variants"):
        yield f"variants: {_counted(variants, _VARIANTS) or 'none'}, in {variants['callable_bases']:,} callable bases"
    if whole := report.get("whole_genomes"):
        seconds, memory = format_duration(whole["modelled_cpu_seconds"]), format_size(whole["least_memory"])
        yield f"by the cost model, the whole genomes need {seconds} of CPU time and --memory {memory}"


def _search_lines(report: dict[str, Any]) -> Iterator[str]:
    unit, counts = _unit(report), report.get("counts", {})
    short = sum(each["records"] for each in report.get("short_queries", ()))
    others = f"; {short:,} short queries have their own (--verbose)" if short else ""
    yield f"promise: {_promise_sentence(report['promise'], unit, 'an unmasked')}{others}"
    masked = {kind: sum(side[kind] for side in report.get("masked", {}).values()) for kind in _MASKS}
    masked["capped"] = counts.get("letters_too_deep", 0)
    if left_out := _counted(masked, _MASKS | {"capped": "with too many matches"}):
        yield f"{unit} where no alignment starts: {left_out} (--mask and --max-copies change this)"
    if count := max(len(report.get("unsearched_queries", ())), report.get("too_short_queries", 0)):
        yield f"not searched: {count:,} query record{'s' * (count > 1)}, wholly masked or too short (see --report)"


def brief_lines(report: dict[str, Any]) -> Iterator[str]:
    """Yield at most three lines, to follow the one that says what was found."""
    if "alignment" in report:
        yield from _align_lines(report["alignment"])
    elif "rows" in report:
        yield from _lift_lines(report)
    elif "aligned" in report:
        yield from _chain_lines(report)
    elif "promise" in report:
        yield from _search_lines(report)


def family_lines(report: dict[str, Any], masks: bool) -> Iterator[str]:
    if classes := report.get("classes"):
        yield f"bases by class: {_counted(classes, {name: name for name in list(classes)[:8]})}"
    if masks and (spared := report["spared"])["families"]:
        hosts = f", {spared['host']:,} of them by the host's proteins" if spared["host"] else ""
        yield (
            f"not masked: {spared['families']:,} families with {spared['bases']:,} bases that may be genes{hosts} "
            "(--mask-copies changes this)"
        )


def detailed_lines(report: dict[str, Any]) -> Iterator[str]:
    counts = report.get("counts", {})
    if facts := report.get("alignment"):
        for genome in facts["genomes"]:
            covered = f"{genome['reference_covered']:.1%} of the reference, at {genome['identity']:.2%} identity"
            yield f"{genome['name']}: {genome['aligned']:.1%} aligned; it has {covered}"
        yield "constant sites of the core, for IQ-TREE's -fconst: " + ",".join(
            map(str, facts["constant_sites"].values())
        )
    if promise := report.get("promise_in_place"):
        yield f"promise in place: {_promise_sentence(promise, 'bases', 'between two aligned flanks, a')}"
        yield f"gaps that were not searched to the end, as in tandem arrays: {counts['gaps_given_up']:,}"
        yield f"bases that match only a copy in another place, and are not lifted: {counts['bases_of_stray_copies']:,}"
        yield "the last search, of what was left unaligned in both genomes:"
    if "promise" in report:
        yield from describe(report)


def describe(report: dict[str, Any]) -> Iterator[str]:
    """Yield all that a search promised and left out, with its method."""
    promise, plan = report["promise"], report["plan"]
    counts = report.get("counts", {})
    unit = _unit(report)
    method = f"k = {plan['k']}, iterations = {plan['iterations']}"
    yield f"promise: {_promise_sentence(promise, unit, 'an unmasked')} ({method})"
    if promise.get("written_length", 0) > promise.get("length", 0):
        yield (
            f"from {promise['length']} {unit} on they are found as surely, but may score too little to be written "
            "(--evalue or --min-score changes this)"
        )
    if rates := [
        f"{row['simulated_miss_rate']:.0%} at {row['length']} {unit}" for row in promise.get("with_indels", ())
    ]:
        yield f"with an indel in every {promise['indel_every']} {unit}, a simulation misses {' and '.join(rates)}"
    for short in report.get("short_queries", ()):
        lengths = " to ".join(map(str, dict.fromkeys(short["lengths"])))
        yield (
            f"promise for {short['records']:,} short queries of {lengths} {unit}: {short['length']} {unit} at "
            f"{short['identity']:.0%} identity are missed "
            f"with probability at most {short['miss_rate']:.3g}"
        )
    if count := report.get("too_short_queries"):
        yield f"no promise for {count:,} query record{'s' * (count > 1)}: too short"
    for role, masked in report.get("masked", {}).items():
        hint = " (--mask and --max-copies change this)" if masked["repeats"] else " (--mask changes this)"
        shares = _counted(masked, _MASKS)
        yield f"{role}: {masked['searched']:,} {unit}; " + (f"not seeded: {shares}{hint}" if shares else "none masked")
    if count := len(report.get("unsearched_queries", ())):
        yield (
            f"not searched: {count:,} query record{'s' * (count > 1)}, wholly masked, capped or too short to seed "
            "(--report names them)"
        )
    if counts.get("letters_too_deep"):
        examples = counts.get("segments_as_examples")
        but = f", and {examples:,} kept as examples" if examples else ""
        yield (
            f"capped: {counts['letters_too_deep']:,} {unit} have too many copies; {counts['segments_left_out']:,} "
            f"segments found there are left out{but} (--max-copies changes this)"
        )
