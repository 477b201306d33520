"""Turn the PTX that NVRTC emits into C++ for the emulator, with every access to memory going through `races.h`.

PTX is the assembly language that a GPU's driver compiles. A register becomes a variable, a label a label, and each
instruction one statement. An instruction that is not listed here is an error.
"""

import functools
import json
import re
import subprocess
import sys
from typing import NamedTuple

_OPERATORS = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^"}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_SPECIAL_REGISTERS = {"%tid.x": "threadIdx.x", "%ctaid.x": "blockIdx.x", "%nctaid.x": "gridDim.x"}
_KERNEL = re.compile(r"\.entry (\w+)\((.*?)\).*?\n\{(.*?)\n\}\s*(?=\.|$)", re.DOTALL)
_INSTRUCTION = re.compile(r"(?:@(!?\w+)\s+)?([\w.:]+)\s*(.*);")
_OPERAND = re.compile(r"\{[^}]*\}|[^,\s][^,]*")
_NVRTC = """
import json, sys
from cupy.cuda import nvrtc
program = nvrtc.createProgram(sys.stdin.read(), "gpulsh.cu", (), ())
nvrtc.compileProgram(program, json.loads(sys.argv[1]))
text = nvrtc.getPTX(program)
print(text.decode() if isinstance(text, bytes) else text)
"""


@functools.cache
def compiled(code, options, architecture):
    """In a process of its own, since this one has the stand-in in CuPy's place."""
    options = json.dumps([*options, f"-arch=compute_{architecture}", "-lineinfo"])
    return subprocess.check_output([sys.executable, "-c", _NVRTC, options], input=code, text=True)


def _cpp_type(name):
    if name == "pred":
        return "bool"
    if not re.fullmatch(r"[bsu](8|16|32|64)", name):
        raise NotImplementedError(f"the PTX type {name}")
    return f"{'' if name[0] == 's' else 'u'}int{name[1:]}_t"


class Instruction(NamedTuple):
    name: str
    modifiers: list[str]
    operands: list[str]  # the destination first
    place: str  # the file and the line of its source, as a C++ string
    number: int  # tells one barrier or warp operation from another

    @property
    def type(self):
        return _cpp_type(self.modifiers[-1])

    @property
    def bits(self):
        return int(self.modifiers[-1][1:])

    def value(self, index):
        return f"({self.type})({self.operands[index]})"

    def wide(self, index):
        """As 64 unsigned bits, whose arithmetic wraps round as a GPU's does."""
        return f"(uint64_t){self.value(index)}"

    def elements(self, index):
        """The registers of a vector operand, or the one register."""
        return [part.strip() for part in self.operands[index].strip("{}").split(",")]

    def address(self, index):
        text = self.operands[index].strip("[]")
        return f"shared_at({text})" if "shared" in self.modifiers else f"(char *)({text})"

    def sets(self, expression):
        return f"{self.operands[0]} = {expression};"

    def expect(self, is_known):
        if not is_known:
            raise NotImplementedError(f"the PTX instruction {'.'.join([self.name, *self.modifiers])}")


def _access(op, address, registers, statement_of):
    """A vector is accessed element by element, and must be aligned as a whole."""
    size = op.bits // 8
    statements = [statement_of(register, f"{address} + {n * size}") for n, register in enumerate(registers)]
    return " ".join([f"check_alignment({address}, {size * len(registers)}, {op.place});", *statements])


def _load(op):
    if "param" in op.modifiers:
        return op.sets(f"({op.type})(uint64_t){op.operands[1].strip('[]')}")
    kind = "Kind::cached_load" if "nc" in op.modifiers else "Kind::load"
    return _access(
        op, op.address(1), op.elements(0), lambda to, at: f"{to} = load<{op.type}>({at}, {kind}, {op.place});"
    )


def _store(op):
    return _access(op, op.address(0), op.elements(1), lambda value, at: f"store<{op.type}>({at}, {value}, {op.place});")


def _atomic(op):
    """`red` is `atom` without a result."""
    op.expect("add" in op.modifiers)
    call = f"add<{op.type}>({op.address(-2)}, {op.operands[-1]}, {op.place})"
    return op.sets(call) if op.name == "atom" else f"{call};"


def _move(op):
    """A wide register may be split into narrow ones, or be made of them."""
    parts, sources = op.elements(0), op.elements(1)
    width = 1 if op.type == "bool" else op.bits // max(len(parts), len(sources))
    if len(parts) > 1:
        return " ".join(f"{part} = {op.wide(1)} >> {n * width};" for n, part in enumerate(parts) if part != "_")
    if len(sources) > 1:
        return op.sets(" | ".join(f"(uint64_t)(uint{width}_t){part} << {n * width}" for n, part in enumerate(sources)))
    return op.sets(op.value(1))


def _shuffle(op):
    op.expect((op.modifiers[1] in ("idx", "bfly") and op.operands[3] == "31") or not op.operands[3].isdigit())
    result, _, is_valid = op.operands[0].partition("|")
    lane = op.operands[2] if op.modifiers[1] == "idx" else f"threadIdx.x ^ {op.operands[2]}"
    whole_warp = f"if ({op.operands[3]} != 31) abort();"
    shuffle = f"{result} = __shfl_sync({op.operands[4]}, (uint32_t){op.operands[1]}, {lane}, {op.number});"
    return f"{whole_warp} {shuffle} {is_valid} = true;" if is_valid else f"{whole_warp} {shuffle}"


def _vote(op):
    op.expect(op.modifiers[1] in ("ballot", "any"))
    return op.sets(f"__{op.modifiers[1]}_sync({op.operands[2]}, {op.operands[1]}, {op.number})")


def _barrier(op):
    op.expect(op.modifiers in (["sync"], ["warp", "sync"]))
    return f"{'warp' if 'warp' in op.modifiers else 'block'}_barrier({op.number});"


def _multiply(op):
    op.expect(op.modifiers[0] in ("lo", "wide"))
    addend = f" + (uint64_t){op.operands[3]}" if op.name == "mad" else ""
    return op.sets(f"{op.wide(1)} * {op.wide(2)}{addend}")


def _shift(op):
    """Unlike in C++, a count beyond the width is well defined."""
    count = f"(uint32_t){op.operands[2]}"
    if op.name == "shr" and op.modifiers[-1][0] == "s":
        return op.sets(f"{op.value(1)} >> std::min<uint32_t>({count}, {op.bits - 1})")
    return op.sets(f"{count} >= {op.bits} ? 0 : {op.wide(1)} {'<<' if op.name == 'shl' else '>>'} {count}")


def _compare(op):
    op.expect(len(op.modifiers) == 2 and op.modifiers[0] in _COMPARISONS)
    return op.sets(f"{op.value(1)} {_COMPARISONS[op.modifiers[0]]} {op.value(2)}")


def _exactly(modifiers, expression_of):
    """For an instruction of which only the form with these modifiers is known. "*" stands for any type."""

    def translate(op):
        op.expect(
            len(op.modifiers) == len(modifiers) and all(m in ("*", own) for m, own in zip(modifiers, op.modifiers))
        )
        return op.sets(expression_of(op))

    return translate


def _typed(expression_of):
    return _exactly(["*"], expression_of)


_TRANSLATORS = {
    "ld": _load,
    "st": _store,
    "atom": _atomic,
    "red": _atomic,
    "mov": _move,
    "shfl": _shuffle,
    "vote": _vote,
    "bar": _barrier,
    "mul": _multiply,
    "mad": _multiply,
    "shl": _shift,
    "shr": _shift,
    "setp": _compare,
    "bra": lambda op: f"goto {op.operands[0]};",
    "ret": lambda op: "return;",
    "cvta": _exactly(["to", "global", "u64"], lambda op: op.value(1)),
    "cvt": _exactly(["*", "*"], lambda op: f"({_cpp_type(op.modifiers[0])}){op.value(1)}"),
    "div": _typed(lambda op: f"{op.value(1)} / {op.value(2)}"),
    "rem": _typed(lambda op: f"{op.value(1)} % {op.value(2)}"),
    "min": _typed(lambda op: f"std::min({op.value(1)}, {op.value(2)})"),
    "max": _typed(lambda op: f"std::max({op.value(1)}, {op.value(2)})"),
    "neg": _typed(lambda op: f"-{op.wide(1)}"),
    "not": _typed(lambda op: f"!{op.operands[1]}" if op.type == "bool" else f"~{op.wide(1)}"),
    "selp": _typed(lambda op: f"{op.operands[3]} ? {op.value(1)} : {op.value(2)}"),
    "popc": _typed(lambda op: f"__popcll({op.value(1)})"),
    "bfi": _typed(lambda op: f"with_field({op.wide(1)}, {op.wide(2)}, {op.operands[3]}, {op.operands[4]})"),
    "brev": _exactly(["b32"], lambda op: f"reversed_bits({op.value(1)})"),
    "bfind": _exactly(["shiftamt", "u32"], lambda op: f"{op.value(1)} ? __builtin_clz({op.value(1)}) : ~0u"),
    "shf": _exactly(["l", "wrap", "b32"], lambda op: f"__funnelshift_l({', '.join(op.operands[1:])})"),
} | dict.fromkeys(_OPERATORS, _typed(lambda op: f"({op.type})({op.wide(1)} {_OPERATORS[op.name]} {op.wide(2)})"))


def _signature(name, parameters, kinds):
    """PTX knows only each parameter's width, so the launcher's `kinds` give the types, and must have those widths."""
    declared = []
    for kind, text in zip(kinds.split(), parameters.split(","), strict=True):
        width = int(re.search(r"\.[bsu](\d+)", text)[1])
        assert width == (64 if kind[0] == "*" else 8 * int(kind[1:])), f"{name} does not take {kind} as {text}"
        declared.append(f"{'u' * ('u' in kind)}int{8 * int(kind[-1])}_t {'*' * ('*' in kind)}{text.split()[-1]}")
    return f'extern "C" void {name}({", ".join(declared)})'


def _body(text, files):
    """Yield a kernel's declarations and statements."""
    shared_bytes, place = 0, '"?"'
    for number, line in enumerate(
        filter(None, map(str.strip, re.sub(r"(?m)^\s*\{|;\s*(?=\S)", r"\g<0>\n", text).splitlines()))
    ):
        if match := re.fullmatch(r"\.reg \.(\w+)\s+(\w+)(?:<(\d+)>)?;", line):
            names = [f"{match[2]}{n}" for n in range(int(match[3]))] if match[3] else [match[2]]
            yield f"{_cpp_type(match[1])} {', '.join(names)};"
        elif match := re.match(r"\.shared \.align \d+ \.[bsu](\d+) (\w+)(?:\[(\d+)\])?", line):
            yield f"const uint32_t {match[2]} = {shared_bytes};"
            shared_bytes += -(-int(match[3] or 1) * int(match[1]) // 128) * 16
        elif match := re.match(r"\.loc\s+(\d+) (\d+)", line):
            place = f'"{files[match[1]]}:{match[2]}"'
        elif line in ("{", "}") or line.endswith(":"):
            yield line + ";"
        elif not line.startswith(".pragma"):
            guard, opcode, operands = _INSTRUCTION.fullmatch(line).groups()
            name, *modifiers = opcode.split(".")
            op = Instruction(name, modifiers, [each.strip() for each in _OPERAND.findall(operands)], place, number)
            op.expect(name in _TRANSLATORS)
            statement = _TRANSLATORS[name](op)
            yield f"if ({guard}) {{ {statement} }}" if guard else statement


def translated(ptx, parameter_kinds):
    """Return C++ for all the kernels. `parameter_kinds` has the launcher's list for each."""
    files = {number: path.rpartition("/")[2] for number, path in re.findall(r'\.file\s+(\d+) "([^"]*)"', ptx)}
    ptx = re.sub(r"//.*", "", ptx)
    for register, variable in _SPECIAL_REGISTERS.items():
        ptx = ptx.replace(register, variable)
    lines = []
    for name, parameters, text in _KERNEL.findall(re.sub(r"[%$]", "", ptx)):
        signature = _signature(name, parameters, parameter_kinds[name])
        lines += [signature + " {", *_body(text, files), "}", f"EXPORT_KERNEL({name})"]
    return "\n".join(lines)
