"""What normalising or combining did to its inputs, for the terminal."""

from collections.abc import Mapping

from kws.formats.hits import Hits
from kws.report import wording
from kws.report.table import print_table
from kws.scoring.diagnostics import compare
from kws.scoring.reference import Reference
from kws.scoring.twv import score


def print_change(
    kind: str, result: Hits, threshold: float, inputs: Mapping[str, Hits], reference: Reference | None
) -> None:
    print(
        f"{kind}: {len(result)} hits, of which {result.decision.sum()} are YES at threshold {threshold:.6g}"
    )
    if reference is None or not reference.targets.any():
        return
    after = score(result, reference)
    rows = []
    for name, hits in inputs.items():
        before = score(hits, reference)
        rows.append((name, before.summary().atwv, wording.comparison(compare(after, before))))
    header = ("input", "its ATWV", "the result's gain (95% interval), by paired bootstrap")
    title = f"ATWV {wording.figure(after.summary().atwv)}"
    if hours := reference.ecf.stated_hours:
        title = f"{wording.stated_length(hours)}: {title}"
    print_table(title, header, rows, labels=3)
