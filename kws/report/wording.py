"""How figures are written, alike in the terminal and in the report."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

MISSING = "-"
OUTSIDE_MARK = "*"


def figure(value: float | None, decimals: int = 4) -> str:
    return MISSING if value is None else f"{value:z.{decimals}f}"


def interval(bounds: Mapping[str, Any] | None) -> str:
    return MISSING if bounds is None else f"{bounds['low']:z.3f} to {bounds['high']:z.3f}"


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def comparison(result: Mapping[str, Any] | None) -> str:
    """A paired bootstrap's outcome."""
    if result is None:
        return "too few keywords to compare"
    evidence = f"{interval(result)}, {p_value(result['p_value'])}"
    return f"{result['difference']:+z.4f} ({evidence}): {result['verdict']}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def marked(row: Mapping[str, Any]) -> str:
    """The system of a row of results, with a mark if it used resources from outside the corpus."""
    return row["system"] + OUTSIDE_MARK * bool(row.get("outside_resources"))


def conditions(results: Iterable[Mapping[str, Any]]) -> list[str]:
    """A footnote for each condition: whether the keywords were known before the audio was indexed."""
    systems: dict[str, dict[str, None]] = defaultdict(dict)
    for row in results:
        systems[row["condition"]][row["system"]] = None
    if len(systems) == 1:
        return [f"Condition: {condition}" for condition in systems]
    return [f"Condition of {', '.join(names)}: {condition}" for condition, names in systems.items()]


def outside_resources(results: Iterable[Mapping[str, Any]]) -> list[str]:
    """A footnote for each group of systems that used the same resources from outside the corpus."""
    users: dict[str, dict[str, None]] = defaultdict(dict)
    for row in results:
        if row.get("outside_resources"):
            users[", ".join(row["outside_resources"])][row["system"]] = None
    return [
        f"{OUTSIDE_MARK} {', '.join(systems)} used outside resources: {resources}"
        for resources, systems in users.items()
    ]


def stated_length(hours: float) -> str:
    return f"As if the set lasted {hours:g} hours (not NIST's figure)"
