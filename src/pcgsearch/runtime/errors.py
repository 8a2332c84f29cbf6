"""The errors that users see."""


class PcgError(Exception):
    """The work could not be done; the message says why."""


class InputError(PcgError, ValueError):
    """A file or option is wrong; the message names it, and says what to do."""


def explain(error: BaseException) -> str:
    """Any error in one short line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}"[:500].rstrip(": ")
