"""What the search page asks of the server: hits, their audio, and their marks."""

import hashlib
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

from kws.atomic import write_atomically
from kws.errors import InputError
from kws.formats import spreadsheet
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.index.catalogue import CATALOGUE
from kws.index.hit_files import print_hits
from kws.index.media import MissingAudio
from kws.index.query import LIKELY, NOT_CALIBRATED, Hit, SpeechIndex, phrase_list, probabilities
from kws.index.spoken_example import Example
from kws.server.guards import confine, refuse_strangers
from kws.server.marks import Marks, Verdict, place_of
from kws.units import Seconds

LONGEST_EXCERPT: Seconds = 120.0
MOST_EXAMPLES = 50
MAX_REQUEST_BYTES = 64 << 20

Answer = dict[str, Any]


class _Request(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Excerpt(_Request):
    file: str
    channel: int = 1
    start: Seconds = Field(ge=0)
    end: Seconds


class _Upload(_Request):
    upload: str = Field(pattern=r"^[0-9a-f]{64}$")
    name: str = ""


class _Query(_Request):
    phrase: str = ""
    examples: list[_Excerpt | _Upload] = Field([], max_length=MOST_EXAMPLES)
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
            "takes_text": index.takes_text,
            "takes_examples": index.takes_examples,
            "likely": LIKELY,
            "marked": len(self._marks.read()),
        }

    def search(self) -> Answer:
        """The best hits, and for each percentage how many of all hits are at least so likely."""
        query, index = _Query.model_validate(request.get_json()), self._index
        if query.examples:
            hits, kwlist = self._match(query.examples, index)
        else:
            hits = index.search_list(kwlist := phrase_list([query.phrase]))
        is_calibrated = index.is_calibrated and not query.examples
        marks = {place_of(each.hit, index.keeps_case): each.mark for each in self._marks.read()}
        best = index.describe(hits, kwlist, top=query.top, order="probability")
        below = np.searchsorted(np.sort(probabilities(hits)), np.arange(101) / 100)
        return {
            "hits": [{"hit": vars(hit), "mark": marks.get(place_of(hit, index.keeps_case))} for hit in best],
            "at_least": (len(hits) - below).tolist(),
            "is_calibrated": is_calibrated,
            "notes": list(_notes(index, hits, is_calibrated)),
        }

    def upload(self) -> Answer:
        """Keep a clip until the server stops. It is known by its content, so no request can name a file."""
        digest = hashlib.sha256(clip := request.get_data()).hexdigest()
        write_atomically(self._uploads / digest, clip)
        return {"upload": digest}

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

    def _match(self, asked: list[_Excerpt | _Upload], index: SpeechIndex) -> tuple[Hits, Kwlist]:
        examples, names = [], []
        for each in asked:
            if isinstance(each, _Excerpt):
                recording = index.recording(each.file, each.channel)
                examples.append(Example(recording.file, each.start, each.end, recording.channel))
            elif (self._uploads / each.upload).is_file():
                examples.append(Example(self._uploads / each.upload))
            else:
                raise InputError(f"the server no longer has the clip {each.name}; add it again")
            names.append(each.name if isinstance(each, _Upload) else str(examples[-1]))
        try:
            return index.match_examples(examples)[0], Kwlist.from_phrases([" + ".join(names)])
        except InputError as error:
            if isinstance(error, MissingAudio):
                raise
            message = str(error)
            for example, name in zip(examples, names, strict=True):
                message = message.replace(str(example.file), name) if example.start is None else message
            raise InputError(message) from error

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
    app.post("/examples")(page.upload)
    app.get("/audio")(page.audio)
    app.post("/find-audio")(page.find_audio)
    app.post("/marks")(page.mark)
    app.get("/marks.csv")(page.marked_list)
    for kind in (InputError, ValidationError, HTTPException):
        app.register_error_handler(kind, _refusal)
    return app


def _notes(index: SpeechIndex, hits: Hits, is_calibrated: bool) -> Iterator[str]:
    if hits.oov_count[0] > 0 and index.finds_unknown_words:
        yield "A word of this phrase is new to the recogniser, so it was sought by its sound."
    elif hits.oov_count[0] > 0:
        yield "No lattice knows a word of this phrase. Index them again with --lexicon to find it."
    if len(hits) and not is_calibrated:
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
