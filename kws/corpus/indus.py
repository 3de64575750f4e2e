"""Choosing a set's ECF, RTTM and keyword lists from NIST's IndusDB, so that they belong together.

Files belong together when they share a stem and a partition, as IARPA-babel107b-v0.7_conv-evalpart1.* do.
`evalpart1` is the fifth of `eval` that has a public reference.
"""

import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kws.corpus.sources import SourceSet, is_hidden
from kws.errors import InputError
from kws.formats.ecf import read_ecf
from kws.formats.rttm import read_rttm

SCORING_ECF = "scoring.ecf.xml"

_NAME = re.compile(r"(?P<prefix>.*conv-(?P<set>dev|eval)(?P<part>part\d+)?).*")
_ENDINGS = {"ecf": r"\.ecf\.xml", "rttm": r"\.rttm", "stm": r"\.stm", "kwlist": r"\.kwlist\d*\.xml"}

logger = logging.getLogger(__name__)


@dataclass
class Partition:
    """The files whose names begin with `prefix`, by kind."""

    prefix: str
    set_name: str
    is_part: bool
    files: dict[str, list[Path]] = field(default_factory=dict)

    def best(self, kind: str) -> list[Path]:
        """Every distinct keyword list. Of other kinds, the preferred file, or those that tie for that."""
        paths = self.files.get(kind, [])
        if kind == "kwlist":
            # An annotated list has the same keywords as the plain one of its number, and more attributes.
            annotated_last = sorted(paths, key=lambda path: ".annot." in path.name)
            lists = {path.name.replace(".annot.", "."): path for path in annotated_last}
            return [lists[name] for name in sorted(lists, key=in_numeric_order)]
        return [path for path in paths if _preference(path) == max(map(_preference, paths))]

    @cached_property
    def recordings(self) -> set[str]:
        return {name for path in self.best("ecf")[:1] for name in _recordings_in("ecf", path, None)}


def find_partitions(folders: Iterable[Path]) -> list[Partition]:
    """Those whose files lie in these folders. Of two files with one name, the first counts."""
    partitions: dict[str, Partition] = {}
    paths = [path for folder in folders for path in sorted(folder.glob("*conv-*")) if not is_hidden(path)]
    for name in sorted(first := {path.name: path for path in reversed(paths) if not path.is_dir()}):
        kind = next((kind for kind, ending in _ENDINGS.items() if re.search(f"{ending}$", name)), None)
        if kind and (match := _NAME.fullmatch(name)):
            partition = Partition(match["prefix"], match["set"], bool(match["part"]))
            partitions.setdefault(partition.prefix, partition).files.setdefault(kind, []).append(first[name])
    return list(partitions.values())


def choose_partition(
    partitions: Sequence[Partition], name: str, source: SourceSet, language: str, encoding: str | None
) -> Partition | None:
    """The one that suits the ECF or RTTM which the set already has; else the one that can be scored."""
    candidates = _of_language([each for each in partitions if each.set_name == name], source, language)
    given = {kind: source.references[kind] for kind in ("ecf", "rttm") if kind in source.references}
    prefixes = [match["prefix"] for path in given.values() if (match := _NAME.fullmatch(path.name))]
    if named := [each for prefix in prefixes for each in candidates if each.prefix == prefix]:
        return named[0]
    for partition in [each for each in candidates if each.is_part and "ecf" not in each.files]:
        logger.warning("%s has no ECF to say which recordings it covers, so it is not used", partition.prefix)
        candidates.remove(partition)
    if len(candidates) < 2:
        return next(iter(candidates), None)
    wanted = next((_recordings_in(*item, encoding) for item in given.items()), set(source.recordings))

    def merit(partition: Partition) -> tuple[bool, float, bool]:
        shared = len(partition.recordings & wanted)
        is_scorable = not given and shared > 0 and "rttm" in partition.files
        return is_scorable, shared / max(len(partition.recordings | wanted), 1), "rttm" in partition.files

    best, second, *_ = sorted(candidates, key=merit, reverse=True)
    if merit(best) == merit(second):
        raise InputError(
            f"both {best.prefix} and {second.prefix} could be meant; set corpus.references.{name}.ecf",
            source.folder,
        )
    return best


def in_numeric_order(name: str) -> list[str | int]:
    """A sort key by which kwlist.xml comes before kwlist2.xml, and that before kwlist10.xml."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", Path(name).stem)]


def _of_language(partitions: list[Partition], source: SourceSet, language: str) -> list[Partition]:
    """One IndusDB serves all languages, whose numbers are in the stems."""
    return [each for each in partitions if language in each.prefix.lower()] or [
        each
        for each in partitions
        if not re.search(r"babel\d", each.prefix.lower()) or each.recordings & source.recordings.keys()
    ]


def _preference(path: Path) -> tuple[bool, int]:
    """The ECF that NIST scores by, and the latest of Lincoln Laboratory's forced alignments."""
    alignment = re.search(r"mitllfa(\d*)", path.name)
    return path.name.endswith(SCORING_ECF), int(alignment[1] or 1) if alignment else 0


def _recordings_in(kind: str, path: Path, encoding: str | None) -> set[str]:
    # A damaged file is reported when it is prepared.
    with suppress(InputError):
        return {row.file for row in (read_ecf(path).excerpts if kind == "ecf" else read_rttm(path, encoding))}
    return set()
