"""The envelope of all that users store: JSON that opens with the name and the version of its format."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from gpulsh.errors import GpulshError


def stored_text(format: str, version: int, content: dict[str, Any]) -> str:
    fields = {"format": format, "version": version} | content
    return "{" + ",\n ".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in fields.items()) + "}\n"


@contextlib.contextmanager
def parse_stored(text: str, format: str, version: int, label: str) -> Iterator[dict[str, Any]]:
    """Gives the content. A field that the block finds missing or misshapen is reported as damage."""
    try:
        content = json.loads(text)
        if content["format"] != format:
            raise GpulshError(f"{label}: is not a {format} file")
        if content["version"] > version:
            raise GpulshError(
                f"{label}: has format version {content['version']}, and this gpulsh reads up to {version}; upgrade it"
            )
        yield content
    except GpulshError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, OverflowError) as error:
        raise GpulshError(f"{label}: is a damaged {format} file ({error!r:.80}); make it again") from None
