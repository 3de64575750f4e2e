"""One HTML page that needs no server and no network: styles, plots and audio are all inside it."""

import base64
import io
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import soundfile

from kws import __version__
from kws.corpus.dataset import read_clip
from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.report import wording
from kws.report.cautions import cautions
from kws.report.findings import error_rates, section_of, set_of
from kws.report.plots import COLOURS, det_plot, replicates_plot, threshold_plot
from kws.units import Hertz, Seconds

_CLIP_RATE: Hertz = 8000
_CLIP_MARGIN: Seconds = 0.6

logger = logging.getLogger(__name__)


def render_report(
    findings: Mapping[str, Any],
    jobs: Sequence[Mapping[str, Any]] = (),
    speech: Mapping[str, Path] | None = None,
) -> str:
    """`jobs` holds each job's record of time and memory, and `speech` each set's data directory."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kws.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        marked=wording.marked, figure=wording.figure, interval=wording.interval, p_value=wording.p_value
    )
    results = findings.get("results", [])
    # Dev comes last: it was tuned on, so it flatters.
    names = sorted(findings["sets"], key=lambda name: set_of(name) == DEV)
    colours = _colours(findings, names)
    return environment.get_template("report.html").render(
        version=__version__,
        date=date.today().isoformat(),
        final=findings["final"],
        cautions=list(cautions(findings)),
        sets={name: _set_view(findings, name, colours, (speech or {}).get(set_of(name))) for name in names},
        replicates=_replicates(findings, names, list(colours)),
        corpus=findings.get("corpus", {}),
        rates=error_rates(results),
        footnotes=wording.outside_resources(results),
        unscored=[row for row in results if _section(findings, row) not in findings["sets"]],
        steps=_time_per_step(jobs),
        jobs=jobs,
    )


def _section(findings: Mapping[str, Any], row: Mapping[str, Any]) -> str:
    return section_of(findings, row["set"], row["kwlist"])


def _colours(findings: Mapping[str, Any], sets: Sequence[str]) -> dict[str, str]:
    """The systems of every plot, each with its colour: the end result, and the first set's best."""
    systems = findings["sets"][sets[0]]["systems"] if sets else {}
    ranked = sorted(systems, key=lambda system: (system != findings["final"], -systems[system]["atwv"]))
    return dict(zip(ranked, COLOURS, strict=False))


def _replicates(findings: Mapping[str, Any], sets: Sequence[str], systems: Sequence[str]) -> str | None:
    """The plot of dev's bootstrap beside the other sets, if there are both."""
    described = {name: findings["sets"][name]["systems"] for name in reversed(sets)}
    if len(sets) < 2 or set_of(sets[-1]) != DEV:
        return None
    boxes = {name: box["quartiles"] for name in systems if (box := described[sets[-1]][name]["interval"])}
    atwvs = {name: {system: each[system]["atwv"] for system in boxes} for name, each in described.items()}
    return _data_uri("image/svg+xml", replicates_plot(boxes, atwvs)) if boxes else None


def _set_view(
    findings: Mapping[str, Any], name: str, colours: Mapping[str, str], speech: Path | None
) -> dict[str, Any]:
    described = findings["sets"][name]
    curves = {
        system: described["systems"][system]["curve"] | {"colour": colour}
        for system, colour in colours.items()
    }
    errors = defaultdict(list)
    for error in described["errors"]:
        errors[error["kwid"]].append(error | {"audio": _clip(speech, error) if speech else None})
    return described | {
        "is_dev": set_of(name) == DEV,
        "rows": {
            row["system"]: row for row in findings.get("results", []) if _section(findings, row) == name
        },
        "det": _data_uri("image/svg+xml", det_plot(curves)),
        "by_threshold": _data_uri("image/svg+xml", threshold_plot(curves)),
        "plotted": len(curves),
        "stated": (stated := findings.get("stated"))
        and {"title": wording.stated_length(stated["hours"]), "systems": stated["sets"][name]},
        "errors": dict(errors),
        "keywords": sorted(described["keywords"], key=lambda row: (row["kwid"] not in errors, row["twv"])),
    }


def _clip(speech: Path, error: Mapping[str, Any]) -> str | None:
    start, end = max(error["start"] - _CLIP_MARGIN, 0), error["end"] + _CLIP_MARGIN
    try:
        samples = read_clip(speech, error["file"], error["channel"], start, end, _CLIP_RATE)
    except InputError as problem:
        logger.warning("the report lacks a clip: %s", problem)
        return None
    if not len(samples):
        return None
    # MP3 is a tenth the size, but an old libsndfile cannot write it.
    file_format, media_type = ("MP3", "audio/mpeg") if soundfile.check_format("MP3") else ("WAV", "audio/wav")
    buffer = io.BytesIO()
    soundfile.write(buffer, 0.7 * samples / max(np.abs(samples).max(), 1), _CLIP_RATE, format=file_format)
    return _data_uri(media_type, buffer.getvalue())


def _data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _time_per_step(jobs: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    by_step = defaultdict(list)
    for job in jobs:
        by_step[job["step"]].append(job)
    return [
        {
            "step": step,
            "jobs": len(members),
            "cpu_seconds": sum(job["cpu_seconds"] for job in members),
            "wall_seconds": sum(job["wall_seconds"] for job in members),
            "peak_memory_mb": max(job["peak_memory_mb"] for job in members),
        }
        for step, members in by_step.items()
    ]
