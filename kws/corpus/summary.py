"""What a user must know of a prepared corpus. It is stored, so a run that reuses the corpus tells it too."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

SUMMARY = "summary.json"
BLEMISHES = "blemishes.txt"

_FORMAT = {"format": "corpus summary", "version": 1}


@dataclass
class SetSummary:
    size: str
    files: dict[str, str] = field(default_factory=dict)
    """Where its lexicon, or its ECF, RTTM and keywords, come from."""
    notes: list[str] = field(default_factory=list)
    """What was assumed, skipped or left out."""

    def lines(self) -> list[str]:
        """The size, the files, and then the notes."""
        return [self.size, *(f"{kind}: {origin}" for kind, origin in self.files.items()), *self.notes]


def write_summary(folder: Path, sets: dict[str, SetSummary]) -> None:
    content = _FORMAT | {"sets": {name: asdict(summary) for name, summary in sets.items()}}
    (folder / SUMMARY).write_text(json.dumps(content, indent=1, ensure_ascii=False), encoding="utf-8")


def read_summary(folder: Path) -> dict[str, SetSummary]:
    """By set. Empty for a corpus that the first release prepared."""
    if not (folder / SUMMARY).exists():
        return {}
    return {
        name: SetSummary(**each) for name, each in json.loads((folder / SUMMARY).read_bytes())["sets"].items()
    }


def describe_corpus(folder: Path, most_blemishes: int | None = None) -> dict[str, list[str]]:
    """For each set of a prepared corpus, the lines of its summary and then its blemished segments."""
    described = {}
    for name, summary in read_summary(folder).items():
        blemishes = read_blemishes(folder, name)
        shown = blemishes[:most_blemishes]
        if len(shown) < len(blemishes):
            shown.append(f"and {len(blemishes) - len(shown)} more, listed in {folder / name / BLEMISHES}")
        described[name] = [*summary.lines(), *(f"  {line}" for line in shown)]
    return described


def read_blemishes(folder: Path, name: str) -> list[str]:
    """A line for each of the set's segments that was skipped or trimmed."""
    path = folder / name / BLEMISHES
    return path.read_text(encoding="utf-8").splitlines() if path.exists() else []
