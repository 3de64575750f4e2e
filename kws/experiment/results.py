"""The last jobs of a run: score every system, and write the results and the report."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kws.experiment.systems import KWSLIST, plan_system
from kws.formats.kwslist import read_kwslist
from kws.report.findings import (
    FINAL,
    FINDINGS,
    KEYWORDS_KNOWN,
    PRE_INDEXED,
    describe_set,
    read_findings,
    write_findings,
)
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from kws.workflow.layout import RECORD
from kws.workflow.plan import Artefact

if TYPE_CHECKING:
    from kws.kinds.experiment import Experiment
    from kws.kinds.planner import Planner

RESULTS = "results.json"
REPORT = "report.html"

_FIGURES = ("atwv", "atwv_iv", "atwv_oov", "mtwv", "otwv", "stwv")


@dataclass(frozen=True)
class System:
    name: str
    folder: Path
    inputs: list[str]


@dataclass(frozen=True)
class ScoredSet:
    name: str
    ecf: Path
    kwlist: Path
    rttm: Path


@dataclass(frozen=True)
class Row:
    system: str
    set: str
    condition: str
    kwslist: Path
    wer: Path | None


def condition_of(experiment: "Experiment", system: str) -> str:
    """Whether the keywords had a part in making any index behind the system."""
    if system in experiment.searches:
        units = experiment.units.get(getattr(experiment.searches[system], "units", ""))
        return KEYWORDS_KNOWN if units and units.know_keywords else PRE_INDEXED
    conditions = {condition_of(experiment, name) for name in experiment.combinations[system].of}
    return KEYWORDS_KNOWN if KEYWORDS_KNOWN in conditions else PRE_INDEXED


def final_system(experiment: "Experiment") -> str:
    """The one named so; or else the last that is pre-indexed, if any is."""
    systems = [*experiment.searches, *experiment.combinations]
    pre_indexed = [name for name in systems if condition_of(experiment, name) == PRE_INDEXED]
    return FINAL if FINAL in systems else (pre_indexed or systems)[-1]


def plan_results(planner: "Planner") -> Artefact:
    """The folder that holds RESULTS and REPORT."""
    corpus, searches = planner.corpus, planner.experiment.searches
    inputs: dict[str, list[str]] = {name: [] for name in searches} | {
        name: list(combiner.of) for name, combiner in planner.experiment.combinations.items()
    }
    folders = {name: plan_system(planner, name) for name in inputs}
    conditions = {name: condition_of(planner.experiment, name) for name in inputs}
    final = final_system(planner.experiment)
    findings = planner.plan.add(
        "score",
        score_systems,
        "score all systems",
        systems=[{"name": name, "folder": folders[name], "inputs": inputs[name]} for name in inputs],
        sets=[
            {"name": name, "ecf": corpus.ecf(name), "kwlist": corpus.kwlist(name), "rttm": rttm}
            for name in corpus.searched_sets
            if (rttm := planner.reference(name))
        ],
        final=final,
    )
    rows = [
        {
            "system": listed_as,
            "set": set_name,
            "condition": conditions[name],
            "kwslist": folders[name].part(f"{set_name}/{KWSLIST}"),
            "wer": planner.word_error_rate(name, set_name) if name in searches else None,
        }
        for listed_as, name in ({name: name for name in inputs} | {FINAL: final}).items()
        for set_name in corpus.searched_sets
    ]
    return planner.plan.add(
        "report",
        write_results,
        "write the report",
        findings=findings.part(FINDINGS),
        rows=rows,
        speech={name: corpus.speech(name) for name in corpus.searched_sets},
        job_folders=[folder for folder, job in planner.plan.jobs.items() if job.step != "report"],
    )


def score_systems(out: Path, systems: list[System], sets: list[ScoredSet], final: str) -> None:
    """Score the kwslists as they were written, so that `kws score` and KWSEval give the same figures."""
    described = {}
    baselines: dict[str, str] = {}
    for scored in sets:
        reference = Reference.read(scored.ecf, scored.rttm, scored.kwlist)
        if reference.targets.any():
            scores = {
                system.name: score(read_kwslist(system.folder / scored.name / KWSLIST), reference)
                for system in systems
            }
            baselines = baselines or _baselines(
                systems, {name: each.twv.sum() for name, each in scores.items()}
            )
            described[scored.name] = describe_set(scores, baselines, final)
    write_findings(out, {"final": final, "sets": described})


def _baselines(systems: list[System], dev_merit: Mapping[str, float]) -> dict[str, str]:
    """A combination is compared with its best input on dev, and a search with the first search."""
    return {
        system.name: max(system.inputs or [systems[0].name], key=dev_merit.__getitem__)
        for system in systems[1:]
    }


def write_results(
    out: Path, findings: Path, rows: list[Row], speech: dict[str, Path], job_folders: list[str]
) -> None:
    from kws.report.page import render_report

    found = read_findings(findings.parent)
    results = [_result(row, found) for row in rows]
    (out / RESULTS).write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    found["results"] = results
    write_findings(out, found)
    records = (Path(folder) / RECORD for folder in job_folders)
    jobs = [json.loads(record.read_text(encoding="utf-8")) for record in records if record.is_file()]
    (out / REPORT).write_text(render_report(found, jobs, speech), encoding="utf-8")


def _result(row: Row, found: Mapping[str, Any]) -> dict[str, Any]:
    systems = found["sets"].get(row.set, {}).get("systems", {})
    figures = systems.get(found["final"] if row.system == FINAL else row.system, {})
    return {
        "system": row.system,
        "set": row.set,
        "condition": row.condition,
        "kwslist": row.kwslist.as_posix(),
        **{name: figures.get(name) for name in _FIGURES},
        "wer": json.loads(row.wer.read_text(encoding="utf-8"))["wer"] if row.wer else None,
    }
