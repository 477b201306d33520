"""The failures that a user can cause. Each message is one line: the file, the cause, the remedy."""


class GpulshError(Exception):
    """Bad data, a missing resource or an I/O failure."""


class UsageError(GpulshError, ValueError):
    """An option that is out of range, or options that contradict each other."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise UsageError(message)
