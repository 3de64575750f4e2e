"""Keyword lists: NIST's kwlist XML, or plain text with a phrase on each line."""

import logging
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from kws.errors import InputError, Problems
from kws.formats.nist_xml import XmlReader, read_declared_text, required, xml_text
from kws.formats.text import MEGABYTE, OTHER_SPACE, normalize_word, split_fields, split_lines

VOCABULARY_ATTRIBUTE = "Vocabulary"
VERBATIM = {"Spelling": "verbatim"}
"""The kwinfo attribute of a keyword that is searched for and scored exactly as it is written."""
MAX_LIST = 64 * MEGABYTE
MAX_WORDS = 50
LONGEST_WORD = 100

_ELEMENTS = {"kwlist": ("kw",), "kw": ("kwtext", "kwinfo"), "kwinfo": ("attr",), "attr": ("name", "value")}
# A plain list may begin with a token such as <hes>, so a bare "<" proves nothing.
_LOOKS_LIKE_XML = re.compile(r"\s*<([?!]|kwlist|\w+\s+[\w:]+\s*=)")
_QUOTED = re.compile('["\u201c](.*)["\u201d]')
_ID_HEADINGS = ("kwid", "id")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Keyword:
    kwid: str
    text: str
    info: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_verbatim(self) -> bool:
        return VERBATIM.items() <= self.info.items()

    @cached_property
    def words(self) -> tuple[str, ...]:
        """In the form that lexicons and transcripts are held in."""
        tokens = split_fields(self.text)
        return tuple(tokens if self.is_verbatim else filter(None, map(normalize_word, tokens)))

    @property
    def fault(self) -> str | None:
        """Why it cannot be searched for, if so."""
        if len(self.words) > MAX_WORDS:
            return f"has {len(self.words)} words, and the limit is {MAX_WORDS}; give each phrase on its own"
        if (longest := max(map(len, self.words), default=0)) > LONGEST_WORD:
            return (
                f"has a word of {longest} letters, and the limit is {LONGEST_WORD}; put spaces between words"
            )
        return None


@dataclass(frozen=True)
class Kwlist:
    keywords: tuple[Keyword, ...]
    language: str = ""
    ignore_case: bool = True

    @classmethod
    def from_phrases(cls, phrases: Iterable[str], language: str = "") -> "Kwlist":
        keywords = (Keyword(f"KW-{number:04d}", text) for number, text in enumerate(phrases, 1))
        return cls(tuple(keywords), language)

    @classmethod
    def from_prepared(cls, phrases: Iterable[str], language: str = "") -> "Kwlist":
        """A list of phrases from a prepared corpus, which has capitals only if it keeps case."""
        kwlist = cls.from_phrases(phrases, language)
        has_capitals = any(keyword.text != keyword.text.lower() for keyword in kwlist.keywords)
        return kwlist.keeping_case() if has_capitals else kwlist

    def keeping_case(self) -> "Kwlist":
        keywords = (replace(keyword, info={**keyword.info, **VERBATIM}) for keyword in self.keywords)
        return Kwlist(tuple(keywords), self.language, ignore_case=False)

    @cached_property
    def kwids(self) -> tuple[str, ...]:
        return tuple(keyword.kwid for keyword in self.keywords)

    def oov_counts(self, vocabulary: Container[str]) -> list[int]:
        return [sum(word not in vocabulary for word in keyword.words) for keyword in self.keywords]


def read_kwlist(path: Path, encoding: str | None = None) -> Kwlist:
    """A plain list's lines are `phrase`, or all of them `kwid<TAB>phrase`."""
    text = read_declared_text(path, encoding, MAX_LIST)
    is_xml = path.suffix.lower() == ".xml" or _LOOKS_LIKE_XML.match(text)
    kwlist = _parse_xml(path, text) if is_xml else _parse_plain(path, text)
    if not kwlist.keywords:
        raise InputError("there is no keyword in this list; add at least one", path)
    for keyword in kwlist.keywords:
        if keyword.fault:
            raise InputError(f"keyword '{keyword.kwid}' ('{keyword.text[:30]}...') {keyword.fault}", path)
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


def _parse_plain(path: Path, text: str) -> Kwlist:
    lines = dict(split_lines(text, path))
    if any("\t" in line for line in lines.values()):
        return _parse_ids_and_phrases(path, lines)
    for mark in ",;":
        if lines and all(mark in line for line in lines.values()):
            remedy = "write a phrase on each line, or kwid<TAB>phrase, or NIST's XML"
            raise InputError(f"every line has a '{mark}', as in a spreadsheet's columns; {remedy}", path)
    phrases: dict[tuple[str, ...], str] = {}
    for number, line in lines.items():
        words = Keyword("", _unquoted(line)).words
        if words in phrases:
            logger.warning("%s:%d: '%s' is listed already, and counts once", path, number, line)
        elif words:
            phrases[words] = _tidy(_unquoted(line))
    return Kwlist.from_phrases(phrases.values())


def _parse_ids_and_phrases(path: Path, lines: Mapping[int, str]) -> Kwlist:
    problems = Problems()
    keywords: dict[str, Keyword] = {}
    for number, line in lines.items():
        kwid, *rest = (_unquoted(cell) for cell in line.split("\t") if cell.strip())
        keyword = Keyword(kwid, _tidy(" ".join(rest)))
        if not keywords and kwid.lower() in _ID_HEADINGS:
            continue
        if not keyword.words:
            problems.add("write kwid<TAB>phrase on every line, or use no tab at all", path, number)
        elif len(rest) > 1 or " " in kwid:
            problems.add("write two columns: a kwid without spaces, a tab, and the phrase", path, number)
        elif keywords.setdefault(keyword.kwid, keyword) is not keyword:
            problems.add(f"kwid '{keyword.kwid}' is used twice; give each keyword its own", path, number)
    problems.raise_if_any()
    return Kwlist(tuple(keywords.values()))


def _unquoted(cell: str) -> str:
    """Spreadsheets put quotes around cells, and people around phrases."""
    found = _QUOTED.fullmatch(cell := cell.strip())
    return found[1].replace('""', '"').strip() if found else cell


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
