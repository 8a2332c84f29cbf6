"""The sentence that stands beside any score that leaves cases out."""

from collections.abc import Mapping

from pcgsearch.data.wording import counted


def describe_refusals(by_class: Mapping[str, int], *sensitivities: float | None) -> str:
    """Empty if every case got a label. Each model that refused these has its own sensitivity."""
    counts = ", ".join(f"{count} {name}" for name, count in by_class.items() if count)
    if not counts:
        return ""
    cases = counted(sum(by_class.values()), "case")
    told = f"The score leaves out {cases} that got no label ({counts})."
    if rates := ", ".join(f"{rate:.3f}" for rate in sensitivities if rate is not None):
        told += f" With any abnormal ones as missed, the sensitivity is {rates}."
    return told
