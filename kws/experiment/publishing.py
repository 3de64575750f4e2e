"""An experiment's results, copied to exp/ over those of the experiment that was run before."""

import html
import json
import re
from pathlib import Path
from typing import Any

import yaml

from kws.atomic import write_atomically
from kws.workflow.layout import EXPERIMENT
from kws.workflow.provenance import Outdated

RESULTS, REPORT = "exp/results.json", "exp/report.html"
REDO_FLAG = "--redo-outdated"

_EXPERIMENT_SECTION = re.compile(rb'<section id="experiment">.*?</section>', re.DOTALL)


def published_files(
    workdir: Path, results: str, experiment: dict[str, Any], outdated: Outdated
) -> dict[str, bytes]:
    """The content of each file. `results` is the folder of the report's job.

    The report gets its notices here: experiments that differ in name alone share its job, and code can
    change after it has been written.
    """
    report = (workdir / results / Path(REPORT).name).read_text(encoding="utf-8")
    start = re.search("<main[^>]*>", report)
    place = start.end() if start else len(report)
    report = report[:place] + _outdated_section(outdated) + _experiment_section(experiment) + report[place:]
    return {
        EXPERIMENT: json.dumps(experiment, indent=1, default=str).encode(),
        RESULTS: (workdir / results / Path(RESULTS).name).read_bytes(),
        REPORT: report.encode(),
    }


def _outdated_section(outdated: Outdated) -> str:
    if not (notice := outdated.sentences(REDO_FLAG)):
        return ""
    first, *others = map(html.escape, notice)
    paragraphs = "".join(
        f"<p>{sentence}</p>" for sentence in (f'<span class="worse">{first}</span>', *others)
    )
    return f'\n<section id="outdated">{paragraphs}</section>'


def _experiment_section(experiment: dict[str, Any]) -> str:
    """The corpus and the config, by name and in full."""
    settings = json.loads(json.dumps(experiment["settings"], default=str))
    corpus = settings.get("corpus") if isinstance(settings.get("corpus"), dict) else {}
    name = corpus.get("path") or corpus.get("kind", "demo")
    name, config, text = map(
        html.escape,
        (
            "the synthetic demo" if name == "demo" else name,
            experiment["source"],
            yaml.safe_dump(settings, allow_unicode=True, default_flow_style=None, sort_keys=False),
        ),
    )
    return (
        f'\n<section id="experiment"><p>Corpus: <b>{name}</b>. Config: <b>{config}</b>.</p>'
        f"<details><summary>The config in full</summary><pre>{text}</pre></details></section>"
    )


def publish(workdir: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        write_atomically(workdir / name, content)


def is_published(workdir: Path, files: dict[str, bytes]) -> bool:
    """Whether exp/ has these files. The config's name and the plug-ins' folders depend on the caller."""
    try:
        settings, expected = (
            json.loads(text)["settings"] for text in ((workdir / EXPERIMENT).read_bytes(), files[EXPERIMENT])
        )
        return settings == expected and all(
            _EXPERIMENT_SECTION.sub(b"", (workdir / name).read_bytes())
            == _EXPERIMENT_SECTION.sub(b"", files[name])
            for name in (RESULTS, REPORT)
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False
