"""NIST's kwslist: a system's hits, with scores and decisions."""

import re
from array import array
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import ArrayLike

from kws.arguments import public
from kws.errors import InputError
from kws.formats.hits import UNKNOWN_OOV_COUNT, FileChannel, Hits
from kws.formats.nist_fields import parse_channel, parse_number
from kws.formats.nist_xml import XmlReader, read_declared_text, required, xml_text

LEAST_DIGITS, EXACT_DIGITS = 8, 17

_DECISIONS = {"YES": True, "NO": False}
_DECIMAL = r"[0-9]{1,20}+(?:\.[0-9]*+)?+"
# Hits as NIST, Kaldi and we write them. Any other spelling is left to the XML parser.
_RUN_OF_USUAL_HITS = re.compile(
    rf'(?:<kw file="[^"<&\s]++" channel="[0-9]{{1,9}}+" tbeg="{_DECIMAL}" dur="{_DECIMAL}" '
    rf'score="-?{_DECIMAL}(?:[eE]-[0-9]++)?+" decision="(?:YES|NO)" ?/>[ \t\n]*+)++'
)


@public
def read_kwslist(path: Path) -> Hits:
    builder = _HitsBuilder()
    # Whole runs of hits are read much faster than element by element. Each leaves a stand-in,
    # so that the parser still judges where it stands, and skips it inside a comment.
    text = _RUN_OF_USUAL_HITS.sub(builder.set_run_aside, read_declared_text(path))
    reader = XmlReader(path, {"kwslist": ("detected_kwlist",), "detected_kwlist": ("kw",)})
    reader.read(text, {"detected_kwlist": builder.start_keyword, "kw": builder.add_hit})
    columns = np.frombuffer(builder.rows).reshape(-1, 6).T.copy()
    hits = Hits.from_columns(builder.oov_counts, builder.recordings, *columns)
    return replace(hits, oov_count=np.array(list(builder.oov_counts.values()), np.int32))


class _HitsBuilder:
    def __init__(self) -> None:
        self.oov_counts: dict[str, int] = {}
        self.recordings: dict[FileChannel, int] = {}
        self.rows = array("d")
        self._runs: dict[str | None, str] = {}

    def set_run_aside(self, run: re.Match[str]) -> str:
        self._runs[str(run.start())] = run[0]
        return f'<kw run="{run.start()}"/>' + "\n" * run[0].count("\n")

    def start_keyword(self, attributes: dict[str, str]) -> None:
        kwid = required(attributes, "kwid")
        if kwid in self.oov_counts:
            raise InputError(f"kwid '{kwid}' has two lists; put all its hits in one")
        count = attributes.get("oov_count", "").strip()
        self.oov_counts[kwid] = int(count) if re.fullmatch("[0-9]{1,9}", count) else UNKNOWN_OOV_COUNT

    def add_hit(self, attributes: dict[str, str]) -> None:
        if run := self._runs.pop(attributes.get("run"), None):
            self._add_run(run)
            return
        place = (required(attributes, "file"), parse_channel(required(attributes, "channel")))
        start = parse_number(required(attributes, "tbeg"), "tbeg")
        duration = parse_number(required(attributes, "dur"), "dur", 0)
        score = parse_number(required(attributes, "score"), "score")
        decision = required(attributes, "decision")
        if decision.upper() not in _DECISIONS:
            raise InputError(f"decision is '{decision}'; write YES or NO")
        recording = self.recordings.setdefault(place, len(self.recordings))
        self.rows.extend(
            (len(self.oov_counts) - 1, recording, start, duration, score, _DECISIONS[decision.upper()])
        )

    def _add_run(self, run: str) -> None:
        values = run.split('"')[1::2]
        files, channels, *numbers, decisions = (values[attribute::6] for attribute in range(6))
        places = zip(files, map(int, channels), strict=True)
        columns: tuple[ArrayLike, ...] = (
            np.full(len(files), len(self.oov_counts) - 1),
            [self.recordings.setdefault(place, len(self.recordings)) for place in places],
            *(np.array(column, float) for column in numbers),
            [_DECISIONS[decision] for decision in decisions],
        )
        self.rows.frombytes(np.column_stack(columns).tobytes())


def write_kwslist(path: Path, hits: Hits, **attributes: str) -> None:
    """`print_kwslist`, to a file, which is left as it was if the hits are refused."""
    _check_decisions(hits)
    with path.open("w", encoding="utf-8") as file:
        print_kwslist(file, hits, **attributes)


def print_kwslist(
    file: TextIO,
    hits: Hits,
    *,
    system_id: str = "babel-kws",
    language: str = "",
    kwlist_filename: str = "kwlist.xml",
) -> None:
    """Write XML that KWSEval accepts. The decisions must follow one threshold: see `Hits.decided`."""
    _check_decisions(hits)
    written = _score_writer(hits)
    places = [f'file="{xml_text(name)}" channel="{channel}"' for name, channel in hits.recordings]
    columns = (hits.recording, hits.start, hits.duration, hits.score, hits.decision)
    file.write(
        f'<kwslist kwlist_filename="{xml_text(kwlist_filename)}" language="{xml_text(language)}" '
        f'system_id="{xml_text(system_id)}">\n'
    )
    for kwid, oov_count, rows in zip(hits.kwids, hits.oov_count, hits.posting_lists(), strict=True):
        count = "NA" if oov_count == UNKNOWN_OOV_COUNT else oov_count
        file.write(f'  <detected_kwlist kwid="{xml_text(kwid)}" search_time="0" oov_count="{count}">\n')
        file.writelines(
            f'    <kw {places[recording]} tbeg="{start:.3f}" dur="{duration:.3f}" '
            f'score="{written(score)}" decision="{"YES" if decision else "NO"}"/>\n'
            for recording, start, duration, score, decision in zip(
                *(column[rows].tolist() for column in columns), strict=True
            )
        )
        file.write("  </detected_kwlist>\n")
    file.write("</kwslist>\n")


def _check_decisions(hits: Hits) -> None:
    if not (np.isfinite(hits.score).all() and hits.has_global_threshold()):
        raise ValueError("a kwslist needs finite scores, and no NO that outscores a YES")


def _score_writer(hits: Hits) -> Callable[[float], str]:
    """KWSEval ranks scores as text for its MAP, so they have no exponents, and whole parts of one width."""
    form = f".{_digits_that_keep_the_order(hits)}g"
    width = len(str(int(float(format(hits.score.max(initial=0), form)))))

    def written(score: float) -> str:
        text = format(score + 0.0, form)
        if "e" in text:
            text = format(Decimal(text), "f")
        return text if width == 1 or score < 0 else "0" * (width - len(text.partition(".")[0])) + text

    return written


def _digits_that_keep_the_order(hits: Hits) -> int:
    """Rounding must not tie two of a keyword's hits, nor the best NO with the worst YES."""
    order = np.lexsort((hits.score, hits.keyword))
    score, is_same_list = hits.score[order], np.diff(hits.keyword[order]) == 0
    low, high = score[:-1], score[1:]
    is_close = is_same_list & (low < high) & np.isclose(low, high, rtol=10.0 ** (2 - LEAST_DIGITS), atol=0)
    pairs = [hits.decision_gap(), *zip(low[is_close].tolist(), high[is_close].tolist(), strict=True)]
    for digits in range(LEAST_DIGITS, EXACT_DIGITS):
        if all(f"{low:.{digits}g}" != f"{high:.{digits}g}" for low, high in pairs if low != high):
            return digits
    return EXACT_DIGITS
