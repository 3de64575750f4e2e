"""What the search page asks of the server: hits, their audio, and their marks."""

import io
import os
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from flask import Flask, Response, request
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from werkzeug.exceptions import HTTPException

from kws.errors import InputError
from kws.formats import spreadsheet
from kws.formats.hits import Hits
from kws.index.catalogue import CATALOGUE
from kws.index.hit_files import print_hits
from kws.index.media import MissingAudio
from kws.index.query import LIKELY, NOT_CALIBRATED, Hit, SpeechIndex, phrase_list, probabilities
from kws.server.guards import confine, refuse_strangers
from kws.server.marks import Marks, Verdict, place_of
from kws.units import Seconds

LONGEST_EXCERPT: Seconds = 120.0
MAX_REQUEST_BYTES = 64 << 20

Answer = dict[str, Any]


class _Request(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Excerpt(_Request):
    file: str
    channel: int = 1
    start: Seconds = Field(ge=0)
    end: Seconds


class _Query(_Request):
    phrase: str = ""
    top: int = Field(50, ge=1)


class _Marking(_Request):
    hit: Hit
    mark: Verdict | None


class _Place(_Request):
    path: str = Field(pattern=r"[^\s\"']")


class _Page:
    """A method for each request."""

    def __init__(self, index: SpeechIndex, marks: Marks, uploads: Path):
        self._opened, self._marks, self._uploads = index, marks, uploads
        self._version, self._opening = self._version_on_disk(), threading.Lock()

    @property
    def _index(self) -> SpeechIndex:
        """Opened again once recordings have been added or removed."""
        with self._opening:
            if (version := self._version_on_disk()) != self._version:
                self._opened = SpeechIndex(self._opened.folder, plugins=self._opened.plugins)
                self._version = version
            return self._opened

    def about(self) -> Answer:
        index = self._index
        return {
            "name": index.folder.resolve().name,
            "recordings": index.recordings,
            "duration": index.duration,
            "takes_text": True,
            "likely": LIKELY,
            "marked": len(self._marks.read()),
        }

    def search(self) -> Answer:
        """The best hits, and for each percentage how many of all hits are at least so likely."""
        query, index = _Query.model_validate(request.get_json()), self._index
        kwlist = phrase_list([query.phrase])
        hits = index.search_list(kwlist)
        marks = {place_of(each.hit, index.keeps_case): each.mark for each in self._marks.read()}
        best = index.describe(hits, kwlist, top=query.top, order="probability")
        below = np.searchsorted(np.sort(probabilities(hits)), np.arange(101) / 100)
        return {
            "hits": [{"hit": vars(hit), "mark": marks.get(place_of(hit, index.keeps_case))} for hit in best],
            "at_least": (len(hits) - below).tolist(),
            "is_calibrated": index.is_calibrated,
            "notes": list(_notes(index, hits)),
        }

    def audio(self) -> Response:
        asked, index = _Excerpt.model_validate(request.args.to_dict()), self._index
        recording = index.recording(asked.file, asked.channel)
        if not 0 < asked.end - asked.start <= LONGEST_EXCERPT or asked.start > recording.duration:
            length = f"the recording's {recording.duration:.1f} s"
            raise InputError(
                f"choose a start and a later end within {length}, up to {LONGEST_EXCERPT:g} s apart"
            )
        wav = index.media.excerpt(recording, asked.start, asked.end, keeps_stereo=True)
        return Response(wav, mimetype="audio/wav")

    def find_audio(self) -> Answer:
        typed = _Place.model_validate(request.get_json()).path.strip().strip("\"'")
        # Unlike Path's method, this leaves the ~name of an unknown user as it is.
        found, missing = self._index.find_audio(os.path.expanduser(typed))  # noqa: PTH111
        return {"found": found, "missing": missing}

    def mark(self) -> Answer:
        asked, index = _Marking.model_validate(request.get_json()), self._index
        hit = replace(asked.hit, source=index.recording(asked.hit.file, asked.hit.channel).source)
        return {"marked": self._marks.set(hit, asked.mark, index.keeps_case)}

    def marked_list(self) -> Response:
        marks = sorted(self._marks.read(), key=lambda each: place_of(each.hit, keeps_case=False))
        rows = (vars(each.hit) | {"mark": each.mark} for each in marks)
        print_hits(text := io.StringIO(), rows, "csv", ["mark"])
        headers = {"Content-Disposition": "attachment; filename=marks.csv"}
        return Response(text.getvalue().encode(spreadsheet.ENCODING), mimetype="text/csv", headers=headers)

    def _version_on_disk(self) -> tuple[int, int] | None:
        try:
            status = (self._opened.folder / CATALOGUE).stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns


def make_app(index: SpeechIndex, marks: Marks, uploads: Path) -> Flask:
    """`uploads` is a folder for the clips that the user gives as examples."""
    app, page = Flask(__name__), _Page(index, marks, uploads)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.before_request(refuse_strangers)
    app.after_request(confine)
    app.get("/")(lambda: app.send_static_file("page.html"))
    app.get("/about")(page.about)
    app.post("/search")(page.search)
    app.get("/audio")(page.audio)
    app.post("/find-audio")(page.find_audio)
    app.post("/marks")(page.mark)
    app.get("/marks.csv")(page.marked_list)
    for kind in (InputError, ValidationError, HTTPException):
        app.register_error_handler(kind, _refusal)
    return app


def _notes(index: SpeechIndex, hits: Hits) -> Iterator[str]:
    if hits.oov_count[0] > 0 and index.finds_unknown_words:
        yield "A word of this phrase is new to the recogniser, so it was sought by its sound."
    elif hits.oov_count[0] > 0:
        yield "No lattice knows a word of this phrase. Index them again with --lexicon to find it."
    if len(hits) and not index.is_calibrated:
        yield NOT_CALIBRATED


def _refusal(error: Exception) -> tuple[Answer, int]:
    if isinstance(error, MissingAudio):
        return {"error": error.cause, "is_audio_missing": True}, 404
    if isinstance(error, HTTPException):
        return {"error": error.description}, error.code or 500
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return {"error": f"{'.'.join(map(str, first['loc'])) or 'the request'}: {first['msg']}"}, 400
    return {"error": str(error)}, 400
