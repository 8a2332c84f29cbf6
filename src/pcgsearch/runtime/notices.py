"""What pcgsearch tells a user without stopping: notes and warnings."""

from collections.abc import Iterable
from typing import Any, Literal

# A note says what was chosen or done. A grave warning undermines the score.
Severity = Literal["note", "warning", "grave"]


class Notice(str):
    """A sentence for people, with a code by which our own code tells its kind.

    It is a string because the public interface gives warnings as strings.
    """

    code: str
    severity: Severity
    files: tuple[str, ...]  # all that it is about; the sentence may name only a few

    def __new__(
        cls, code: str, text: str, severity: Severity = "warning", files: Iterable[str] = ()
    ) -> "Notice":
        notice = super().__new__(cls, text)
        notice.code, notice.severity, notice.files = code, severity, tuple(files)
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, str(self), self.severity, self.files)

    def to_json(self) -> dict[str, Any]:
        """The arguments that make it again."""
        return {
            "code": self.code,
            "text": str(self),
            "severity": self.severity,
            "files": list(self.files),
        }
