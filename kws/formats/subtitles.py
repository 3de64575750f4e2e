"""Subtitles (SRT, WebVTT, SubStation), read with pysubs2, and plain transcripts. Only speech is kept."""

import html
import re
from collections.abc import Sequence
from pathlib import Path

from kws.errors import InputError
from kws.formats.text import read_text
from kws.formats.tiers import Annotation

SUBTITLE_SUFFIXES = (".vtt", ".srt", ".ass", ".ssa")

_ARROW = "-->"
_TIME = r"(?:\d+:)?\d\d?:\d\d?(?:[.,]\d{1,3})?"
_TIMING = re.compile(rf"\s*({_TIME})\s*{_ARROW}\s*({_TIME})(\s.*)?")
_BROKEN_TIMING = re.compile(rf"\s*-?\d\S*:\S+\s*[-–—]+ ?>|\S*\s*{_ARROW}\s*\d+:")
_CUT_TIMING = re.compile(r"\s*\d+:\d[\d:,. >-]*")
_VOICE = re.compile(r"<v(?:\.[^\s>]*)?\s+([^>]+)>")
_WORD_TIME = re.compile(rf"<{_TIME}>")
_MARKUP = re.compile(rf"<rt>.*?</rt>|</?(?i:[ibusvc]|font|lang|ruby|span)\b[^>]*>|{_WORD_TIME.pattern}")
_SOUND = re.compile(r"\(([^()]+)\)")
_TURN_MARK = re.compile(r"^\s*(?:[-–—]+|>>+)\s*", re.MULTILINE)
_LABEL = re.compile(r"\s*(\[[^\W\d][\w .'-]{0,30}\]|[^\W\d][\w.'-]*(?: [\w.'-]+){0,2}):(?:\s+|$)")
_AUDACITY_LABEL = re.compile(r"(\d+[.,]\d+)\t(\d+[.,]\d+)(?:\t(.*))?")


def read_subtitles(path: Path, encoding: str | None = None) -> list[Annotation]:
    """The cues without their markup. A sound that is described in round brackets becomes a [tag]."""
    import pysubs2

    text = read_text(path, encoding)
    is_substation = path.suffix.lower() in (".ass", ".ssa")
    cues, lines = (text, []) if is_substation else _bare_cues(text, path)
    try:
        subtitles = pysubs2.SSAFile.from_string(cues, None if is_substation else "srt", keep_html_tags=True)
    except (pysubs2.Pysubs2Error, ValueError, LookupError) as error:
        raise InputError(f"these subtitles cannot be read ({error}); save them as SRT", path) from error
    events = [event for event in subtitles if not event.is_comment]
    texts = [event.plaintext for event in events]
    voices = [
        found[1].strip() if (found := _VOICE.search(text)) else event.name
        for text, event in zip(texts, events, strict=True)
    ]
    texts = [_TURN_MARK.sub("", html.unescape(_MARKUP.sub("", each))) for each in texts]
    if _WORD_TIME.search(text):
        texts = _without_rolled_lines(texts)
    return [
        Annotation(event.start / 1000, event.end / 1000, _SOUND.sub(r"[\1]", said), voice or label, line)
        for event, voice, (label, said), line in zip(
            events, voices, split_labels(texts), lines or [None] * len(events), strict=True
        )
        if said.strip()
    ]


def read_plain_transcript(path: Path, encoding: str | None = None) -> str | list[Annotation]:
    """The text, without speakers' labels; or the annotations, if it is a file of Audacity's labels."""
    lines = [(at, line) for at, line in enumerate(read_text(path, encoding).split("\n"), 1) if line.strip()]
    # Audacity gives a label's frequencies on a line of their own.
    labels = [(at, _AUDACITY_LABEL.fullmatch(line.strip())) for at, line in lines if line[0] != "\\"]
    if labels and all(found for _, found in labels):
        return [
            Annotation(float(found[1].replace(",", ".")), float(found[2].replace(",", ".")), found[3], "", at)
            for at, found in labels
            if found and found[3]
        ]
    return "\n".join(said for _, said in split_labels([line for _, line in lines]))


def split_labels(texts: Sequence[str]) -> list[tuple[str, str]]:
    """The speaker that each text names, as in "ANN: Hello", and the rest of it.

    A colon may also be a letter or part of a sentence. So a label is in capitals, or begins with one and
    recurs, or is one of those that most texts have.
    """
    found = [_LABEL.match(text) for text in texts]
    names = [each[1].strip("[]") if each else "" for each in found]
    capitalised = [name for name in names if name[:1] != name[:1].lower()]
    are_usual = len(capitalised) > max(len(texts) / 2, 1)
    labels = {
        name
        for name in set(capitalised)
        if are_usual or (name.isupper() and len(name) > 1) or capitalised.count(name) > 2
    }
    return [
        (name, text[each.end() :]) if each and name in labels else ("", text)
        for text, each, name in zip(texts, found, names, strict=True)
    ]


def _bare_cues(text: str, path: Path) -> tuple[str, list[int | None]]:
    """The cues as SRT, and the line of each. pysubs2 would take notes and cues' names for speech."""
    kept: list[str] = []
    lines: list[int | None] = []
    is_in_cue, is_vtt = False, text.lstrip().startswith("WEBVTT")
    for number, line in enumerate(text.split("\n"), 1):
        if timing := _TIMING.fullmatch(line):
            if kept and kept[-1].strip().isdigit() and not is_vtt:
                kept.pop()
            lines.append(number)
            kept += ["", str(len(lines)), f"{_full_time(timing[1])} {_ARROW} {_full_time(timing[2])}"]
            is_in_cue = True
        elif _BROKEN_TIMING.match(line) or (
            kept and kept[-1].strip().isdigit() and _CUT_TIMING.fullmatch(line)
        ):
            raise InputError("these times cannot be read; write 00:01:02,500 --> 00:01:04,000", path, number)
        elif not line:
            is_in_cue = is_in_cue and not is_vtt
        elif is_in_cue:
            # pysubs2 takes any line with two times for a cue's first.
            kept.append(_WORD_TIME.sub("", line))
    if not lines and text.strip() and not is_vtt:
        raise InputError("there is no cue here; are these subtitles?", path)
    # pysubs2 takes a cue's last number for that of the next, so the last cue is followed by one too.
    return "\n".join([*kept, "", "0", ""]), lines


def _full_time(time: str) -> str:
    clock, _, fraction = time.replace(".", ",").partition(",")
    return f"{'00:' * (2 - clock.count(':'))}{clock},{fraction:0<3}"


def _without_rolled_lines(texts: Sequence[str]) -> list[str]:
    """Automatic captions show each line again, above the next."""
    kept, last = [], None
    for text in texts:
        lines = [line.strip() for line in text.split("\n") if line.strip()]
        kept.append("\n".join(lines[1:] if lines[:1] == [last] else lines))
        last = lines[-1] if lines else last
    return kept
