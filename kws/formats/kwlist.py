"""Keyword lists: NIST's kwlist XML, tables, or plain text with a phrase on each line."""

import logging
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from kws.errors import InputError
from kws.formats.keyword_tables import Listed, keywords_in_text, keywords_in_workbook
from kws.formats.nist_xml import XmlReader, decode_declared, required, xml_text
from kws.formats.tables import WORKBOOK_SUFFIXES, is_workbook, workbook_sheets
from kws.formats.text import MEGABYTE, OTHER_SPACE, normalize_word, read_bytes, split_fields

VOCABULARY_ATTRIBUTE = "Vocabulary"
VERBATIM = {"Spelling": "verbatim"}
"""The kwinfo attribute of a keyword that is searched for and scored exactly as it is written."""
LIST_SUFFIXES = (".xml", ".txt", ".tsv", ".csv", *WORKBOOK_SUFFIXES)
MAX_LIST = 64 * MEGABYTE
MAX_WORDS = 50
LONGEST_WORD = 100

_ELEMENTS = {"kwlist": ("kw",), "kw": ("kwtext", "kwinfo"), "kwinfo": ("attr",), "attr": ("name", "value")}
# A plain list may begin with a token such as <hes>, so a bare "<" proves nothing.
_LOOKS_LIKE_XML = re.compile(r"\s*<([?!]|kwlist|termlist|\w+\s+[\w:]+\s*=)")
_LOOKS_LIKE_JSON = re.compile(r'\s*(\[\s*[{"]|\{\s*")')
# NIST's lists of 2006, and Kaldi's first recipes, call keywords terms.
_TERM_MARKUP = re.compile(r"(</?)term(?=list\b|text>|info>|[\s>])|(\s)term(?=id\s*=)")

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
        is_known = vocabulary.__contains__
        return [len(keyword.words) - sum(map(is_known, keyword.words)) for keyword in self.keywords]


def read_kwlist(path: Path, encoding: str | None = None, *, keep_case: bool = False) -> Kwlist:
    """NIST's XML, a table, or a phrase on each line. With `keep_case`, case tells two phrases apart."""
    content = read_bytes(path, MAX_LIST, whole=True)
    if is_workbook(content):
        kwlist = _from_rows(keywords_in_workbook(workbook_sheets(content, path), path), path, keep_case)
    elif (
        _LOOKS_LIKE_XML.match(text := decode_declared(content, path, encoding))
        or path.suffix.lower() == ".xml"
    ):
        kwlist = _parse_xml(path, text)
    elif _LOOKS_LIKE_JSON.match(text):
        raise InputError("this is JSON; write a phrase on each line, or save a table as CSV", path)
    else:
        kwlist = _from_rows(keywords_in_text(text, path), path, keep_case)
    if keep_case:
        kwlist = kwlist.keeping_case()
    if not kwlist.keywords:
        raise InputError("there is no keyword in this list; add at least one", path)
    for keyword in kwlist.keywords:
        if keyword.fault:
            raise InputError(f"keyword '{keyword.kwid}' ('{keyword.text[:30]}...') {keyword.fault}", path)
    return kwlist


def _parse_xml(path: Path, text: str) -> Kwlist:
    if "<termlist" in text:
        text = _TERM_MARKUP.sub(r"\1\2kw", text)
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


def _from_rows(rows: Iterable[Listed], path: Path, keep_case: bool) -> Kwlist:
    """Rows without ids are numbered, and a phrase that recurs among them counts once."""
    keywords: list[Keyword] = []
    seen = set()
    for line, kwid, phrase, info in rows:
        keyword = Keyword(kwid or f"KW-{len(keywords) + 1:04d}", _tidy(phrase), dict(info))
        words = normalize_word(keyword.text, "keep") if keep_case else keyword.words
        if kwid is None and words in seen:
            logger.warning("%s:%d: '%s' is listed already, and counts once", path, line, phrase)
        elif keyword.words:
            keywords.append(keyword)
            seen.add(words)
    return Kwlist(tuple(keywords))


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
