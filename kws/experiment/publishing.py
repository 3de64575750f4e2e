"""An experiment's results, copied to exp/ over those of the experiment that was run before."""

import html
import json
import re
from pathlib import Path
from typing import Any

from kws.workflow.disk import write_atomically
from kws.workflow.layout import EXPERIMENT
from kws.workflow.provenance import Outdated

RESULTS, REPORT = "exp/results.json", "exp/report.html"
REDO_FLAG = "--redo-outdated"


def published_files(
    workdir: Path, results: str, experiment: dict[str, Any], outdated: Outdated
) -> dict[str, bytes]:
    """The content of each file. `results` is the folder of the report's job.

    The report gets its notice of outdated jobs here, since code can change after it has been written.
    """
    report = (workdir / results / Path(REPORT).name).read_text(encoding="utf-8")
    if notice := outdated.sentences(REDO_FLAG):
        first, *others = map(html.escape, notice)
        paragraphs = "".join(
            f"<p>{sentence}</p>" for sentence in (f'<span class="worse">{first}</span>', *others)
        )
        start = re.search("<main[^>]*>", report)
        place = start.end() if start else len(report)
        report = f'{report[:place]}\n<section id="outdated">{paragraphs}</section>{report[place:]}'
    return {
        EXPERIMENT: json.dumps(experiment, indent=1, default=str).encode(),
        RESULTS: (workdir / results / Path(RESULTS).name).read_bytes(),
        REPORT: report.encode(),
    }


def publish(workdir: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        write_atomically(workdir / name, content)


def is_published(workdir: Path, files: dict[str, bytes]) -> bool:
    """Whether exp/ has these files. Where plug-ins were looked for may differ: it depends on the caller."""
    try:
        settings, expected = (
            json.loads(text)["settings"] for text in ((workdir / EXPERIMENT).read_bytes(), files[EXPERIMENT])
        )
        return settings == expected and all(
            (workdir / name).read_bytes() == files[name] for name in (RESULTS, REPORT)
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False
