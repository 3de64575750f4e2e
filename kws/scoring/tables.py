"""Scores as rows: by keyword, along the DET curve, and hit by hit as in KWSEval's alignment file."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kws.formats.hits import Hits
from kws.scoring.alignment import UNMATCHED, Alignment
from kws.scoring.twv import Scores

ALIGNMENT_COLUMNS = (
    *("language", "file", "channel", "termid", "term", "ref_bt", "ref_et"),
    *("sys_bt", "sys_et", "sys_score", "sys_decision", "alignment"),
)

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def keyword_rows(scores: Scores) -> list[dict[str, Any]]:
    """A row for each keyword. Values that need an occurrence are None without one."""
    counts = {
        "targets": scores.targets,
        "hits": scores.entries,
        "correct": scores.correct,
        "false_alarms": scores.false_alarms,
        "misses": scores.targets - scores.correct,
        "unhyped_misses": scores.targets - scores.true_hits,
    }
    values = {
        "twv": scores.twv,
        "otwv": scores.best_twv(scores.occurs),
        "stwv": scores.recall,
        "average_precision": scores.average_precision,
    }
    return [
        {"kwid": keyword.kwid, "text": keyword.text}
        | {name: int(column[index]) for name, column in counts.items()}
        | {name: float(column[index]) if scores.targets[index] else None for name, column in values.items()}
        for index, keyword in enumerate(scores.alignment.reference.kwlist.keywords)
    ]


def write_keyword_csv(path: Path, scores: Scores) -> None:
    rows = keyword_rows(scores)
    _write_csv(path, list(rows[0]), (row.values() for row in rows))


def write_det_csv(path: Path, scores: Scores) -> None:
    curve = scores.det_curve()
    points = np.column_stack([curve.threshold, curve.p_miss, curve.p_false_alarm, curve.twv])
    _write_csv(path, ("threshold", "p_miss", "p_false_alarm", "twv"), (point.tolist() for point in points))


def write_alignment_csv(path: Path, alignment: Alignment) -> None:
    _write_csv(path, ALIGNMENT_COLUMNS, _alignment_rows(alignment))


def _alignment_rows(alignment: Alignment) -> Iterator[tuple[Any, ...]]:
    kwlist, hits, unhyped = alignment.reference.kwlist, alignment.hits, alignment.unhyped()
    true_spans = _spans(alignment.reference.occurrences).tolist()
    hit_spans, unhyped_spans = _spans(hits), _spans(unhyped)
    for keyword, rows, missed in zip(
        kwlist.keywords, hits.posting_lists(), unhyped.posting_lists(), strict=True
    ):
        columns = (hits.recording, alignment.occurrence, hit_spans, hits.score, hits.decision)
        for recording, occurrence, span, score, is_yes in zip(
            *(each[rows].tolist() for each in columns), strict=True
        ):
            if occurrence == UNMATCHED:
                truth, outcome = (None, None), "FA" if is_yes else "CORR!DET"
            else:
                truth, outcome = true_spans[occurrence], "CORR" if is_yes else "MISS"
            place = (kwlist.language, *hits.recordings[recording], keyword.kwid, keyword.text)
            yield (*place, *truth, *span, score, "YES" if is_yes else "NO", outcome)
        for row in missed:
            place = (kwlist.language, *hits.recordings[unhyped.recording[row]], keyword.kwid, keyword.text)
            yield (*place, *unhyped_spans[row].tolist(), None, None, None, None, "MISS")


def _spans(hits: Hits) -> np.ndarray:
    return np.column_stack([hits.start, hits.end]).round(4)


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(_inert, row) for row in rows)


def _inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_STARTS_A_FORMULA) else value
