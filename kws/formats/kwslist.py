"""NIST's kwslist: a system's hits, with scores and decisions."""

import math
from array import array
from pathlib import Path

import numpy as np

from kws.errors import InputError
from kws.formats.hits import UNKNOWN_OOV_COUNT, FileChannel, Hits
from kws.formats.nist_xml import (
    XmlReader,
    parse_channel,
    parse_number,
    read_declared_text,
    required,
    xml_text,
)

_DECISIONS = {"YES": 1.0, "NO": 0.0}


def read_kwslist(path: Path) -> Hits:
    builder = _HitsBuilder()
    reader = XmlReader(path, {"kwslist": ("detected_kwlist",), "detected_kwlist": ("kw",)})
    reader.read(read_declared_text(path), {"detected_kwlist": builder.start_keyword, "kw": builder.add_hit})
    columns = np.frombuffer(builder.rows).reshape(-1, 6).T.copy()
    return Hits.from_columns(
        builder.oov_counts, builder.recordings, *columns, oov_count=list(builder.oov_counts.values())
    )


class _HitsBuilder:
    def __init__(self) -> None:
        self.oov_counts: dict[str, int] = {}
        self.recordings: dict[FileChannel, int] = {}
        self.rows = array("d")
        self._recording_as_written: dict[tuple[str, str], int] = {}

    def start_keyword(self, attributes: dict[str, str]) -> None:
        kwid = required(attributes, "kwid")
        if kwid in self.oov_counts:
            raise InputError(f"kwid '{kwid}' has two lists; put all its hits in one")
        count = attributes.get("oov_count", "").strip()
        self.oov_counts[kwid] = int(count) if count.isdecimal() else UNKNOWN_OOV_COUNT

    def add_hit(self, attributes: dict[str, str]) -> None:
        # A million hits pass here, so the usual, well-formed one takes a short cut.
        try:
            recording = self._recording_as_written[attributes["file"], attributes["channel"]]
            start, duration = float(attributes["tbeg"]), float(attributes["dur"])
            score, decision = float(attributes["score"]), _DECISIONS[attributes["decision"]]
            is_sound = duration >= 0 and math.isfinite(start + duration + score)
        except (KeyError, ValueError):
            is_sound = False
        if not is_sound:
            recording, start, duration, score, decision = self._parse_with_care(attributes)
        self.rows.extend((len(self.oov_counts) - 1, recording, start, duration, score, decision))

    def _parse_with_care(self, attributes: dict[str, str]) -> tuple[int, float, float, float, float]:
        place = (required(attributes, "file"), parse_channel(required(attributes, "channel")))
        recording = self.recordings.setdefault(place, len(self.recordings))
        self._recording_as_written[attributes["file"], attributes["channel"]] = recording
        decision = required(attributes, "decision")
        if decision.upper() not in _DECISIONS:
            raise InputError(f"decision is '{decision}'; write YES or NO")
        return (
            recording,
            parse_number(required(attributes, "tbeg"), "tbeg"),
            parse_number(required(attributes, "dur"), "dur", 0),
            parse_number(required(attributes, "score"), "score"),
            _DECISIONS[decision.upper()],
        )


def write_kwslist(
    path: Path,
    hits: Hits,
    *,
    system_id: str = "babel-kws",
    language: str = "",
    kwlist_filename: str = "kwlist.xml",
) -> None:
    """Write a file that KWSEval accepts. The decisions must follow one threshold: see `Hits.decided`."""
    if not (np.isfinite(hits.score).all() and hits.has_global_threshold()):
        raise ValueError("a kwslist needs finite scores, and no NO that outscores a YES")
    digits = _digits_that_keep_the_threshold(hits)
    places = [f'file="{xml_text(file)}" channel="{channel}"' for file, channel in hits.recordings]
    columns = (hits.recording, hits.start, hits.duration, hits.score, hits.decision)
    with path.open("w", encoding="utf-8") as file:
        file.write(
            f'<kwslist kwlist_filename="{xml_text(kwlist_filename)}" language="{xml_text(language)}" '
            f'system_id="{xml_text(system_id)}">\n'
        )
        for kwid, oov_count, rows in zip(hits.kwids, hits.oov_count, hits.posting_lists(), strict=True):
            count = "NA" if oov_count == UNKNOWN_OOV_COUNT else oov_count
            file.write(f'  <detected_kwlist kwid="{xml_text(kwid)}" search_time="0" oov_count="{count}">\n')
            file.writelines(
                f'    <kw {places[recording]} tbeg="{start:.3f}" dur="{duration:.3f}" '
                f'score="{score:.{digits}g}" decision="{"YES" if decision else "NO"}"/>\n'
                for recording, start, duration, score, decision in zip(
                    *(column[rows].tolist() for column in columns), strict=True
                )
            )
            file.write("  </detected_kwlist>\n")
        file.write("</kwslist>\n")


def _digits_that_keep_the_threshold(hits: Hits) -> int:
    """Rounding must not give the best NO the score of the worst YES."""
    highest_no = hits.score[~hits.decision].max(initial=-np.inf)
    lowest_yes = hits.score[hits.decision].min(initial=np.inf)
    return next(
        (digits for digits in range(8, 17) if f"{highest_no:.{digits}g}" != f"{lowest_yes:.{digits}g}"), 17
    )
