"""Importer for Lhotse's manifests. They are read as JSON, since importing Lhotse takes seconds."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kws.corpus.kaldi import files_named_in
from kws.corpus.layouts.folder import Folder
from kws.corpus.layouts.gathering import Gathering, Said, as_id
from kws.corpus.layouts.options import LhotseOptions
from kws.corpus.set_names import set_named
from kws.corpus.sources import Recording, SourceCorpus
from kws.errors import InputError, Problems
from kws.formats.datadir import FileLine
from kws.formats.manifests import read_records

Record = dict[str, Any]

_NAME = re.compile(r"(?P<before>.*?)(?P<kind>recordings|supervisions|cuts)(?P<after>.*?)\.jsonl?(\.gz)?")


def find_manifests(folder: Folder) -> dict[str | None, dict[str, list[Path]]]:
    """By set, the files of each kind: recordings, supervisions and cuts. Empty if they give no audio."""
    found: dict[str | None, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in folder.files:
        if name := _NAME.fullmatch(path.name):
            parts = (name["after"].partition(".")[0], name["before"])
            named = filter(None, (set_named(part, anywhere=True) for part in parts))
            found[next(named, folder.set_of(path))][name["kind"]].append(path)
    is_lhotse = any(
        "cuts" in kinds or {"recordings", "supervisions"} <= kinds.keys() for kinds in found.values()
    )
    return found if is_lhotse else {}


def read_lhotse_corpus(folder: Folder, options: LhotseOptions, problems: Problems) -> SourceCorpus:
    if not (manifests := find_manifests(folder)):
        raise InputError(
            "found no cuts here, nor recordings and supervisions, as .jsonl.gz or JSON", folder.root
        )
    gathering, read = Gathering(folder, options, problems), []
    for name, kinds in manifests.items():
        # Cuts are made from the other two, and repeat them.
        if "recordings" in kinds and ("supervisions" in kinds or "cuts" not in kinds):
            kinds.pop("cuts", None)
        elif "cuts" in kinds:
            kinds = {"cuts": kinds["cuts"]}
        read += [folder.relative(path) for paths in kinds.values() for path in paths]
        with problems.catching():
            _SetReader(gathering, options, name).read(kinds)
    return gathering.corpus(", ".join(read[:6]) + " and others" * (len(read) > 6))


class _SetReader:
    def __init__(self, gathering: Gathering, options: LhotseOptions, name: str | None):
        self._gathering, self._options, self._name = gathering, options, name
        self._recordings: dict[str, tuple[FileLine, Record]] = {}
        self._supervisions: dict[str, tuple[FileLine, Record]] = {}
        self._missing: dict[str, FileLine] = {}

    def read(self, kinds: dict[str, list[Path]]) -> None:
        tables = {"recordings": self._recordings, "supervisions": self._supervisions}
        for kind, paths in kinds.items():
            for place, record in (
                each for path in paths for each in read_records(path, self._options.encoding)
            ):
                with _explaining(place):
                    if kind == "cuts":
                        self._add_cut(record, place)
                    else:
                        tables[kind][str(record["id"])] = place, record
        altered = {key for key, (_, record) in self._recordings.items() if _is_altered(record)}
        self._gathering.leave_out("copies with another speed, volume or room", sorted(altered))
        said = []
        for place, supervision in self._supervisions.values():
            with _explaining(place):
                if (key := str(supervision["recording_id"])) not in self._recordings:
                    raise InputError(f"recording '{key}' is in no manifest of this set; add it", *place)
                if key not in altered:
                    said += self._utterance(key, supervision, place)
        for key, (place, record) in () if self._supervisions else self._recordings.items():
            with _explaining(place):
                if key not in altered and (recording := self._audio(record, None, place)):
                    said.append(Said(recording, place, set=self._name, name=key))
        self._gathering.said += said
        self._gathering.lack_audio(list(self._missing.items()), len(self._recordings))

    def _add_cut(self, cut: Record, place: FileLine) -> None:
        """A cut's supervisions count from its start. One that mixes others gives each of them."""
        for track in cut.get("tracks", ()):
            self._add_cut(track["cut"], place)
        if "tracks" in cut or cut.get("type") == "PaddingCut":
            return
        if not cut.get("recording"):
            raise InputError("this cut has no recording, and features alone will not do", *place)
        key = str(cut["recording"]["id"])
        self._recordings[key] = place, cut["recording"]
        for each in cut.get("supervisions", ()):
            moved = each | {"start": cut["start"] + each["start"], "recording_id": key}
            self._supervisions[f"{key} {each['id']}"] = place, moved

    def _utterance(self, key: str, supervision: Record, place: FileLine) -> list[Said]:
        source_place, record = self._recordings[key]
        with _explaining(source_place):
            recording = self._audio(record, supervision.get("channel", 0), source_place)
        if recording is None:
            return []
        start, text = max(float(supervision["start"]), 0.0), supervision.get("text")
        end = supervision["start"] + supervision["duration"]
        speaker = str(supervision.get("speaker") or "")
        text = None if text is None else str(text)
        return [Said(recording, place, text, round(start, 3), round(end, 3), speaker, self._name, key)]

    def _audio(self, record: Record, channel: int | list[int] | None, place: FileLine) -> Recording | None:
        """The source that has the channel. Several channels of one source are left to be mixed down."""
        channels = [channel] if isinstance(channel, int) else channel or record["sources"][0]["channels"]
        source = next((each for each in record["sources"] if channels[0] in each["channels"]), None)
        if source is None:
            raise InputError(
                f"'{record['id']}' has no channel {channels[0]}; correct its supervision", *place
            )
        side = None
        if len(channels) == 1 and len(source["channels"]) > 1:
            side = (as_id(str(record["id"])), source["channels"].index(channels[0]) + 1)
        elif len(record["sources"]) > 1:
            side = (as_id(str(record["id"])), channels[0] + 1)
        folder, text = self._gathering.folder, str(source["source"])
        # Paths start where Lhotse was run, which is usually above the manifests.
        bases = [place.path.parent, *place.path.parents[1:4], folder.workdir]
        if source["type"] == "file":
            paths = (base / Path(text).expanduser() for base in bases)
            if path := next(filter(Path.is_file, paths), None) or folder.audio_named(text, place.path):
                return Recording(path, place, nist_source=side)
            self._missing[text] = place
            return None
        if source["type"] != "command":
            raise InputError(
                f"audio of the type '{source['type']}' is not fetched; give it as a file", *place
            )
        if not self._options.run_commands:
            raise InputError(
                f"the audio comes from a command, `{text}`; read the manifest's commands, and if you trust "
                "them, set corpus.run_commands=true",
                *place,
            )
        return Recording(max(bases, key=lambda base: len(files_named_in(text, base))), place, text, side)


def _is_altered(recording: Record) -> bool:
    """Whether Lhotse would change its audio while reading it, other than by resampling."""
    return any(each.get("name") != "Resample" for each in recording.get("transforms") or ())


@contextmanager
def _explaining(place: FileLine) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(
            f"this record lacks {error}; write the manifest again with Lhotse", *place
        ) from error
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"this record is not as Lhotse writes it ({error})", *place) from error
