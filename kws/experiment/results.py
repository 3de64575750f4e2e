"""The last jobs of a run: score every system, and write the results and the report."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kws.corpus.summary import describe_corpus
from kws.experiment.kwslists import plan_kwslists
from kws.experiment.systems import KWSLIST, plan_system
from kws.formats.kwslist import read_kwslist
from kws.kinds.searches.word_errors import CER, count_character_errors
from kws.report.findings import (
    FINAL,
    FINDINGS,
    KEYWORDS_KNOWN,
    PRE_INDEXED,
    describe_set,
    read_findings,
    section_name,
    section_of,
    write_findings,
)
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from kws.workflow.layout import RECORD
from kws.workflow.plan import Artefact

# The jobs here plan nothing, and would spend a second each on importing every kind.
if TYPE_CHECKING:
    from kws.kinds.experiment import Experiment
    from kws.kinds.planner import Planner

RESULTS = "results.json"
REPORT = "report.html"

_FIGURES = ("atwv", "atwv_iv", "atwv_oov", "mtwv", "otwv", "stwv")
_STATED_FIGURES = ("atwv", "mtwv")
_BLEMISHES_SHOWN = 5


@dataclass(frozen=True)
class System:
    name: str
    folder: Path
    inputs: list[str]


@dataclass(frozen=True)
class ScoredSet:
    """A set with one of its keyword lists. `name` is that of its section in the findings."""

    name: str
    ecf: Path
    kwlist: Path
    rttm: Path
    prefilters: tuple[str, ...] = ()
    kwslists: dict[str, Path] | None = None
    """By system, where the set has several lists. Otherwise they are in the systems' folders."""

    def kwslist(self, system: System) -> Path:
        return self.kwslists[system.name] if self.kwslists else system.folder / self.name / KWSLIST


@dataclass(frozen=True)
class Row:
    system: str
    set: str
    kwlist: str
    condition: str
    outside_resources: list[str]
    kwslist: Path
    wer: Path | None
    cer: Path | None


def condition_of(experiment: "Experiment", system: str) -> str:
    """Whether the keywords had a part in making any index behind the system."""
    if system in experiment.searches:
        return KEYWORDS_KNOWN if experiment.searches[system].knows_keywords(experiment) else PRE_INDEXED
    conditions = {condition_of(experiment, name) for name in experiment.combinations[system].of}
    return KEYWORDS_KNOWN if KEYWORDS_KNOWN in conditions else PRE_INDEXED


def final_system(experiment: "Experiment") -> str:
    """The one named so; or else the last that is pre-indexed, if any is."""
    systems = [*experiment.searches, *experiment.combinations]
    pre_indexed = [name for name in systems if condition_of(experiment, name) == PRE_INDEXED]
    return FINAL if FINAL in systems else (pre_indexed or systems)[-1]


def plan_results(planner: "Planner") -> Artefact:
    """The folder that holds RESULTS and REPORT."""
    corpus, experiment = planner.corpus, planner.experiment
    systems, final = [*experiment.searches, *experiment.combinations], final_system(experiment)
    findings = _plan_findings(planner)
    kwslists = {name: plan_kwslists(planner, name) for name in systems}
    stated = experiment.stated_hours and _plan_findings(planner, experiment.stated_hours)
    rows = [
        {
            "system": listed_as,
            "set": set_name,
            "kwlist": list_name,
            "condition": condition_of(experiment, name),
            "outside_resources": experiment.outside_resources(name),
            "kwslist": kwslist,
            **_plan_error_rates(planner, name, set_name),
        }
        for listed_as, name in ({name: name for name in systems} | {FINAL: final}).items()
        for (set_name, list_name), kwslist in kwslists[name].items()
    ]
    return planner.plan.add(
        "report",
        write_results,
        "write the report",
        findings=findings,
        rows=rows,
        corpus=corpus.folder,
        speech={name: corpus.speech(name) for name in corpus.searched_sets},
        job_folders=[folder for folder, job in planner.plan.jobs.items() if job.step != "report"],
        stated_findings=stated,
    )


def _plan_findings(planner: "Planner", hours: float | None = None) -> Artefact:
    """By NIST's rules; or with `hours`, as if each set were that long."""
    experiment, sets = planner.experiment, planner.corpus.searched_sets
    inputs: dict[str, list[str]] = {name: [] for name in experiment.searches} | {
        name: list(combiner.of) for name, combiner in experiment.combinations.items()
    }
    folders = {name: plan_system(planner, name, hours) for name in inputs}
    kwslists = {name: plan_kwslists(planner, name, hours) for name in inputs}
    return planner.plan.add(
        "score",
        score_systems,
        "score all systems" + (f" for {hours:g} hours" if hours else ""),
        systems=[{"name": name, "folder": folders[name], "inputs": inputs[name]} for name in inputs],
        sets=[each for name in sets for each in _scored_sets(planner, name, kwslists)],
        final=final_system(experiment),
        hours=hours,
    ).part(FINDINGS)


def _scored_sets(
    planner: "Planner", name: str, kwslists: Mapping[str, Mapping[tuple[str, str], Artefact]]
) -> Iterator[dict[str, Any]]:
    """A `ScoredSet` for each of the set's keyword lists, if it has a reference."""
    corpus, kwlists = planner.corpus, planner.corpus.kwlists(name)
    if rttm := planner.reference(name):
        for list_name, kwlist in kwlists.items():
            scored = {"name": name, "ecf": corpus.ecf(name), "kwlist": kwlist, "rttm": rttm}
            by_system = {system: kwslists[system][name, list_name] for system in kwslists}
            of_its_list = {"name": section_name(name, list_name), "kwslists": by_system}
            yield {**scored, **corpus.scoring_rules, **(of_its_list if len(kwlists) > 1 else {})}


def _plan_error_rates(planner: "Planner", system: str, set_name: str) -> dict[str, Artefact | None]:
    corpus = planner.corpus
    wer = planner.word_error_rate(system, set_name) if system in planner.experiment.searches else None
    if wer is None or "charsplit" not in corpus.prefilters or not (text := corpus.text(set_name)):
        return {"wer": wer, "cer": None}
    title = f"character errors of {system} on {set_name}"
    counted = planner.plan.add(
        "score", count_character_errors, title, word_errors=wer, text=text, prefilters=corpus.prefilters
    )
    return {"wer": wer, "cer": counted.part(CER)}


def score_systems(
    out: Path, systems: list[System], sets: list[ScoredSet], final: str, hours: float | None = None
) -> None:
    """Score the kwslists as they were written, so that `kws score` and KWSEval give the same figures."""
    described = {}
    baselines: dict[str, str] = {}
    for scored in sets:
        reference = Reference.read(scored.ecf, scored.rttm, scored.kwlist, scored.prefilters).as_if_lasting(
            hours
        )
        if reference.targets.any():
            scores = {
                system.name: score(read_kwslist(scored.kwslist(system)), reference) for system in systems
            }
            baselines = baselines or _baselines(
                systems, {name: each.twv.sum() for name, each in scores.items()}
            )
            described[scored.name] = describe_set(scores, baselines, final)
    write_findings(out, {"final": final, "sets": described} | ({"hours": hours} if hours else {}))


def _baselines(systems: list[System], dev_merit: Mapping[str, float]) -> dict[str, str]:
    """A combination is compared with its best input on dev, and a search with the first search."""
    return {
        system.name: max(system.inputs or [systems[0].name], key=dev_merit.__getitem__)
        for system in systems[1:]
    }


def write_results(
    out: Path,
    findings: Path,
    rows: list[Row],
    corpus: Path,
    speech: dict[str, Path],
    job_folders: list[str],
    stated_findings: Path | None = None,
) -> None:
    from kws.report.page import render_report

    found = read_findings(findings.parent)
    results = [_result(row, found) for row in rows]
    if stated_findings:
        stated = read_findings(stated_findings.parent)
        found["stated"] = {
            "hours": stated["hours"],
            "sets": {name: each["systems"] for name, each in stated["sets"].items()},
        }
        for row, result in zip(rows, results, strict=True):
            figures = _figures(row, stated)
            result |= {"stated_hours": stated["hours"]} | {
                f"stated_{name}": figures.get(name) for name in _STATED_FIGURES
            }
    (out / RESULTS).write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    found["results"] = results
    found["corpus"] = describe_corpus(corpus, _BLEMISHES_SHOWN)
    write_findings(out, found)
    records = (Path(folder) / RECORD for folder in job_folders)
    jobs = [json.loads(record.read_text(encoding="utf-8")) for record in records if record.is_file()]
    (out / REPORT).write_text(render_report(found, jobs, speech), encoding="utf-8")


def _figures(row: Row, found: Mapping[str, Any]) -> Mapping[str, Any]:
    systems = found["sets"].get(section_of(found, row.set, row.kwlist), {}).get("systems", {})
    return systems.get(found["final"] if row.system == FINAL else row.system, {})


def _result(row: Row, found: Mapping[str, Any]) -> dict[str, Any]:
    figures = _figures(row, found)
    rates = {"wer": row.wer, "cer": row.cer}
    return {
        "system": row.system,
        "set": row.set,
        "kwlist": row.kwlist,
        "condition": row.condition,
        "outside_resources": row.outside_resources,
        "kwslist": row.kwslist.as_posix(),
        **{name: figures.get(name) for name in _FIGURES},
        **{name: json.loads(path.read_bytes())[name] if path else None for name, path in rates.items()},
    }
