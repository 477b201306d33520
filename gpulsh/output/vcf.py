"""VCF 4.3: its header, and rows from columns."""

import re
from collections.abc import Iterable, Sequence

from gpulsh.errors import GpulshError
from gpulsh.output.chains import Records
from gpulsh.runtime.jit import Array
from gpulsh.runtime.text_rows import Field, row_texts, separated
from gpulsh.runtime.texts import Texts
from gpulsh.runtime.writing import Text
from gpulsh.version import __version__

_UNREADABLE = re.compile(r'^[#*=]|[,<>"\[\]]')  # in a record's name
_COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


def check_names(names: Iterable[str], label: str) -> None:
    """Refuse the names that VCF cannot hold."""
    if odd := next(filter(_UNREADABLE.search, names), None):
        rule = 'a name in VCF cannot have any of , < > " [ ] or start with # * ='
        raise GpulshError(f"{label}, record '{odd[:40]}': {rule}; rename it")


def header(reference: Records, samples: Sequence[str], declarations: Iterable[str] = ()) -> str:
    """Return the header.

    `declarations` are the lines, without their ##, of the filters and fields that the rows may have.
    """
    lines = ["fileformat=VCFv4.3", f"source=gpulsh {__version__}"]
    lines += (f"contig=<ID={name},length={size}>" for name, size in zip(reference.names, reference.lengths.tolist()))
    lines += [*declarations, 'FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    return "".join(f"##{line}\n" for line in lines) + "\t".join([_COLUMNS, *samples]) + "\n"


def rows_text(
    names: Texts,
    positions: Array,
    ids: Field,
    alleles: tuple[Field, Field],
    notes: tuple[Field, Field],
    genotypes: Field,
) -> Text:
    """Write rows at these 0-based positions. The `notes` are FILTER and INFO."""
    fields = names, positions + 1, ids, *alleles, b".", *notes, b"GT", genotypes
    return row_texts(len(positions), *separated(b"\t", *fields), b"\n").buffer.data
