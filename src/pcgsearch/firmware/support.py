"""What a search for the C target must leave out."""

from pcgsearch.features.frontend import Extractor
from pcgsearch.features.settings import FrontEnd, InputKind


def unsupported_part(front_end: FrontEnd, family_name: str, reads: InputKind) -> str | None:
    """The part of a pipeline that has no C, if any. Every built-in family has.

    A family of the user's own is judged by its ops, when its code is generated.
    """
    steps = Extractor(front_end, reads).steps()
    return f"the Python step {' and '.join(steps)}" if steps else None
