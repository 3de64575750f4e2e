"""Keyword lists: NIST's kwlist XML, or plain text with a phrase on each line."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kws.errors import InputError, Problems
from kws.formats.nist_xml import XmlReader, read_declared_text, required, xml_text
from kws.formats.text import OTHER_SPACE, normalize_word, read_lines, split_fields

VOCABULARY_ATTRIBUTE = "Vocabulary"

_ELEMENTS = {"kwlist": ("kw",), "kw": ("kwtext", "kwinfo"), "kwinfo": ("attr",), "attr": ("name", "value")}
# A plain list may begin with a token such as <hes>, so a bare "<" proves nothing.
_LOOKS_LIKE_XML = re.compile(r"\s*<([?!]|kwlist|\w+\s+[\w:]+\s*=)")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Keyword:
    kwid: str
    text: str
    info: Mapping[str, str] = field(default_factory=dict)

    @property
    def words(self) -> tuple[str, ...]:
        """In the form that lexicons and transcripts are held in."""
        return tuple(filter(None, map(normalize_word, split_fields(self.text))))


@dataclass(frozen=True)
class Kwlist:
    keywords: tuple[Keyword, ...]
    language: str = ""
    ignore_case: bool = True

    @classmethod
    def from_phrases(cls, phrases: Iterable[str], language: str = "") -> "Kwlist":
        keywords = (Keyword(f"KW-{number:04d}", text) for number, text in enumerate(phrases, 1))
        return cls(tuple(keywords), language)

    @cached_property
    def kwids(self) -> tuple[str, ...]:
        return tuple(keyword.kwid for keyword in self.keywords)


def read_kwlist(path: Path, encoding: str | None = None) -> Kwlist:
    """A plain list's lines are `phrase`, or all of them `kwid<TAB>phrase`."""
    text = read_declared_text(path, encoding)
    is_xml = path.suffix.lower() == ".xml" or _LOOKS_LIKE_XML.match(text)
    kwlist = _parse_xml(path, text) if is_xml else _read_plain(path, encoding)
    if not kwlist.keywords:
        raise InputError("there is no keyword in this list; add at least one", path)
    return kwlist


def _parse_xml(path: Path, text: str) -> Kwlist:
    reader = XmlReader(path, _ELEMENTS)
    root: dict[str, str] = {}
    keywords = []
    line_of: dict[str, int] = {}
    current: dict[str, str] = {}
    info: dict[str, str] = {}

    def start_keyword(attributes: dict[str, str]) -> None:
        current.clear()
        info.clear()
        kwid = required(attributes, "kwid")
        if kwid in line_of:
            raise InputError(f"kwid '{kwid}' is also on line {line_of[kwid]}; give each keyword its own")
        current["kwid"] = kwid
        line_of[kwid] = reader.line

    def end_keyword(_: str) -> None:
        if "kwid" in current:
            keyword = Keyword(current["kwid"], _tidy(current.get("kwtext", "")), dict(info))
            if not keyword.words:
                message = f"keyword '{keyword.kwid}' is empty; give it a <kwtext> or remove it"
                reader.complain(message, line_of[keyword.kwid])
            if space := OTHER_SPACE.search(keyword.text):
                message = "%s:%d: U+%04X is kept as part of a word; write a plain space between words"
                logger.warning(message, path, line_of[keyword.kwid], ord(space[0]))
            keywords.append(keyword)

    reader.read(
        text,
        on_start={"kwlist": root.update, "kw": start_keyword},
        on_end={
            "kwtext": lambda content: current.update(kwtext=content),
            "name": lambda content: current.update(name=content),
            "value": lambda content: current.update(value=content),
            "attr": lambda _: info.update({current.pop("name", ""): current.pop("value", "")}),
            "kw": end_keyword,
        },
    )
    ignore_case = root.get("compareNormalize", "lowercase").strip().lower() == "lowercase"
    return Kwlist(tuple(keywords), root.get("language", ""), ignore_case)


def _tidy(phrase: str) -> str:
    return " ".join(split_fields(phrase.replace("\n", " ")))


def _read_plain(path: Path, encoding: str | None) -> Kwlist:
    lines = dict(read_lines(path, encoding))
    if any("\t" in line for line in lines.values()):
        return _parse_ids_and_phrases(path, lines)
    phrases: dict[tuple[str, ...], str] = {}
    for number, line in lines.items():
        words = Keyword("", line).words
        if words in phrases:
            logger.warning("%s:%d: '%s' is listed already, and counts once", path, number, line)
        elif words:
            phrases[words] = _tidy(line)
    return Kwlist.from_phrases(phrases.values())


def _parse_ids_and_phrases(path: Path, lines: Mapping[int, str]) -> Kwlist:
    problems = Problems()
    keywords: dict[str, Keyword] = {}
    for number, line in lines.items():
        kwid, _, phrase = line.partition("\t")
        keyword = Keyword(kwid.strip(), _tidy(phrase))
        if not keyword.words:
            problems.add("write kwid<TAB>phrase on every line, or use no tab at all", path, number)
        elif keywords.setdefault(keyword.kwid, keyword) is not keyword:
            problems.add(f"kwid '{keyword.kwid}' is used twice; give each keyword its own", path, number)
    problems.raise_if_any()
    return Kwlist(tuple(keywords.values()))


def write_kwlist(path: Path, kwlist: Kwlist, ecf_filename: str = "ecf.xml") -> None:
    lines = [
        f'<kwlist ecf_filename="{xml_text(ecf_filename)}" version="1" language="{xml_text(kwlist.language)}" '
        f'encoding="UTF-8" compareNormalize="{"lowercase" if kwlist.ignore_case else ""}">'
    ]
    for keyword in kwlist.keywords:
        lines += [f'  <kw kwid="{xml_text(keyword.kwid)}">', f"    <kwtext>{xml_text(keyword.text)}</kwtext>"]
        if keyword.info:
            attributes = "".join(
                f"<attr><name>{xml_text(name)}</name><value>{xml_text(value)}</value></attr>"
                for name, value in keyword.info.items()
            )
            lines.append(f"    <kwinfo>{attributes}</kwinfo>")
        lines.append("  </kw>")
    path.write_text("\n".join([*lines, "</kwlist>\n"]), encoding="utf-8")
