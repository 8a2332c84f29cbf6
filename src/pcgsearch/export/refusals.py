"""The sentence that stands beside any score that leaves cases out."""

from collections.abc import Mapping


def describe_refusals(by_class: Mapping[str, int], sensitivity_all_cases: float | None) -> str:
    """Empty if every case got a label."""
    counts = ", ".join(f"{count} {name}" for name, count in by_class.items() if count)
    if not counts:
        return ""
    told = f"The score leaves out {sum(by_class.values())} that got no label ({counts})."
    if sensitivity_all_cases is None:
        return told
    return f"{told} Counting them as missed, the sensitivity is {sensitivity_all_cases:.3f}."
