"""The files that are being written, which a signal's handler removes."""

PARTIAL_FILES: set[str] = set()
