"""The figures that are stored and shown for a set of cases."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict

from pcgsearch.runtime.notices import Notice
from pcgsearch.scoring.rates import Rate, plain_rates


class Refusals(BaseModel):
    """The recordings or patients that got no label, which a score leaves out."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    refused: int = 0
    refused_by_class: dict[str, int] = {}  # or by each finding that they have
    # The share of all abnormal cases that were flagged, refused ones included. Without a normal
    # class, the mean over the classes of the share that got the right label.
    sensitivity_all_cases: float | None = None

    def of_test_part(self) -> dict[str, Any]:
        """The fields under the names that cards and a run's summary give them."""
        return {
            "test_refused": self.refused,
            "refused_by_class": self.refused_by_class,
            "sensitivity_all_cases": self.sensitivity_all_cases,
        }


class Figures(Refusals):
    """The score of one question, or the mean of several, with what is needed to judge it."""

    score: float
    interval: tuple[float, float]  # 95%
    metrics: dict[str, float]
    confusion: list[list[int]]  # [truth][prediction], with every near-copy
    count: int  # recordings or patients that were scored
    caveat: str | None = None  # where these rows cannot show what the score claims
    rates: dict[str, Rate] = {}
    chance: float | None = None  # the score of the best guess that hears nothing

    @property
    def warnings(self) -> list[Notice]:
        return [Notice("score_caveat", self.caveat)] if self.caveat else []

    def plain(self) -> dict[str, Any]:
        """The fields that cards and printed JSON give."""
        return self.model_dump(exclude={"caveat", "findings", "rates"}) | plain_rates(self.rates)


class FindingScores(Figures):
    """The figures of one finding, whose classes are no and yes."""

    findings: dict[str, None] = {}  # always empty, but stored runs have the key


class Scores(Figures):
    """The figures of a model."""

    # If there are any, the score and metrics are means over these, and `confusion` is empty.
    findings: dict[str, FindingScores | None] = {}  # None for one that is too rare

    def plain_with_findings(self) -> dict[str, Any]:
        return self.plain() | {"findings": plain_findings(self.findings)}


def plain_findings(findings: Mapping[str, Figures | None]) -> dict[str, dict[str, Any] | None]:
    return {name: scores.plain() if scores else None for name, scores in findings.items()}
