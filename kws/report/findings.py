"""All that the terminal and the report show of a run, as JSON values."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kws.formats.hits import Hits
from kws.scoring.diagnostics import compare, diagnose
from kws.scoring.tables import keyword_rows
from kws.scoring.twv import Scores
from kws.units import Floats

FINDINGS = "findings.json"
FINAL = "final"
# The conditions that a system can run in. Karakos et al. call the second "automatically adapted".
PRE_INDEXED, KEYWORDS_KNOWN = "pre-indexed", "keywords known"

_FORMAT = {"format": "findings", "version": 1}
_CURVE_POINTS = 300
_ERRORS_OF_EACH_KIND = 40


def section_name(set_name: str, list_name: str) -> str:
    """The key in the findings' `sets` of one of a set's several keyword lists."""
    return f"{set_name}/{list_name}"


def section_of(findings: Mapping[str, Any], set_name: str, list_name: str) -> str:
    """The key that a set's list has in the findings' `sets`, if it was scored. An only list has the set's."""
    return set_name if set_name in findings["sets"] else section_name(set_name, list_name)


def set_of(section: str) -> str:
    return section.partition("/")[0]


def error_rates(results: Sequence[Mapping[str, Any]]) -> tuple[str, ...]:
    """The keys of the error rates to show: `wer`, and `cer` if any row has one."""
    return ("wer", "cer") if any(row.get("cer") is not None for row in results) else ("wer",)


def describe_set(scores: Mapping[str, Scores], baselines: Mapping[str, str], featured: str) -> dict[str, Any]:
    """Each system's diagnosis and its comparison with its baseline; keywords and errors for `featured`."""
    systems = {}
    for name, system in scores.items():
        comparison = compare(system, scores[baselines[name]]) if name in baselines else None
        systems[name] = diagnose(system) | {
            "baseline": baselines.get(name),
            "comparison": comparison,
            "curve": _thinned_curve(system),
        }
    return {
        "seconds": scores[featured].alignment.reference.ecf.trials,
        "systems": systems,
        "keywords": [row for row in keyword_rows(scores[featured]) if row["targets"]],
        "errors": worst_errors(scores[featured]),
    }


def _thinned_curve(scores: Scores) -> dict[str, Any]:
    curve, hits = scores.det_curve(), scores.alignment.hits
    count = len(curve.threshold)
    steps = np.unique(np.geomspace(1, max(count, 1), _CURVE_POINTS).round().astype(int) - 1)[:count]
    columns = ("threshold", "p_miss", "p_false_alarm", "twv")
    lowest_yes = float(hits.score[hits.decision].min()) if hits.decision.any() else None
    return {name: getattr(curve, name)[steps].tolist() for name in columns} | {"lowest_yes": lowest_yes}


def worst_errors(scores: Scores, count: int = _ERRORS_OF_EACH_KIND) -> list[dict[str, Any]]:
    """The misses that cost most TWV, lowest score first, and the false alarms with the highest scores."""
    alignment, reference = scores.alignment, scores.alignment.reference
    hits, truth = alignment.hits, reference.occurrences
    score_of_truth = np.full(len(truth), -np.inf)
    score_of_truth[alignment.occurrence[alignment.is_true]] = hits.score[alignment.is_true]
    is_missed = np.ones(len(truth), bool)
    is_missed[alignment.occurrence[alignment.is_true & hits.decision]] = False
    misses = truth.with_scores(score_of_truth).select(is_missed)
    # An OOV keyword that a word search could never find teaches a listener nothing, so those come last.
    hopeless = (scores.entries == 0)[misses.keyword]
    misses = misses.select(np.lexsort((misses.score, -reference.hit_value[misses.keyword], hopeless))[:count])
    alarms = hits.select(hits.decision & (alignment.gain < 0))
    alarms = alarms.select(np.argsort(-alarms.score, kind="stable")[:count])
    return _error_rows("miss", misses, reference.hit_value) + _error_rows(
        "false alarm", alarms, reference.false_alarm_cost
    )


def _error_rows(kind: str, errors: Hits, cost: Floats) -> list[dict[str, Any]]:
    return [
        {
            "kind": kind,
            "kwid": errors.kwids[errors.keyword[row]],
            "file": errors.recordings[errors.recording[row]][0],
            "channel": errors.recordings[errors.recording[row]][1],
            "start": float(errors.start[row]),
            "end": float(errors.start[row] + errors.duration[row]),
            "score": float(errors.score[row]) if np.isfinite(errors.score[row]) else None,
            "cost": float(cost[errors.keyword[row]]),
        }
        for row in range(len(errors))
    ]


def write_findings(folder: Path, findings: Mapping[str, Any]) -> None:
    (folder / FINDINGS).write_text(json.dumps({**_FORMAT, **findings}, ensure_ascii=False), encoding="utf-8")


def read_findings(folder: Path) -> dict[str, Any]:
    return json.loads((folder / FINDINGS).read_text(encoding="utf-8"))
