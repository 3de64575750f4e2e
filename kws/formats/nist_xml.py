"""What the readers and writers of NIST's XML files share."""

import html
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from xml.parsers import expat

from kws.errors import InputError, Problems
from kws.formats.nist_fields import MAX_PROBLEMS
from kws.formats.text import MAX_FILE, decode_text, read_bytes

_DECLARED_ENCODING = re.compile(rb"""<[^<>]*\sencoding\s*=\s*["']([\w.-]+)["']""")
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_CHUNK = 1 << 20


def read_declared_text(path: Path, encoding: str | None = None, limit: int = MAX_FILE) -> str:
    """Decode as any text file, but honour a code page named by the XML declaration or the root element."""
    return decode_declared(read_bytes(path, limit), path, encoding)


def decode_declared(data: bytes, path: Path, encoding: str | None = None) -> str:
    """As `read_declared_text`, for bytes that have been read from `path`."""
    if declared := _DECLARED_ENCODING.search(data[:2048]):
        # Editors save as UTF-8 and leave the declaration; legacy text is hardly ever valid UTF-8.
        for name in ("utf-8-sig", declared[1].decode()):
            with suppress(LookupError, UnicodeError):
                return data.decode(name)
    return decode_text(data, path, encoding)


class XmlReader:
    """Streams a file's elements to handlers, and gathers their complaints with line numbers."""

    def __init__(self, path: Path, children: Mapping[str, tuple[str, ...]]):
        """`children` lists the elements allowed inside each; its first key is the root."""
        self.path = path
        self._children = {"": (next(iter(children)),), **children}
        self._open = [""]
        self._problems = Problems()
        self._parser = expat.ParserCreate()

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def complain(self, message: str, line: int | None = None) -> None:
        self._problems.add(message, self.path, line or self.line)
        if len(self._problems.messages) >= MAX_PROBLEMS:
            self._problems.add("stopped reading here; mend the problems above first", self.path, self.line)
            self._problems.raise_if_any()

    def read(
        self,
        text: str,
        on_start: Mapping[str, Callable[[dict[str, str]], None]],
        on_end: Mapping[str, Callable[[str], None]] | None = None,
    ) -> None:
        """Start handlers get the attributes, end handlers the text. An InputError from one is noted."""
        pieces: list[str] = []

        def start(name: str, attributes: dict[str, str]) -> None:
            if name not in self._children.get(self._open[-1], ()):
                self._misplaced(name)
                name = "?"
            self._open.append(name)
            pieces.clear()
            if name in on_start:
                try:
                    on_start[name](attributes)
                except InputError as error:
                    self.complain(f"<{name}>: {error}")

        def end(_: str) -> None:
            name = self._open.pop()
            if on_end and name in on_end:
                on_end[name]("".join(pieces).strip())

        self._parser.StartElementHandler = start
        self._parser.EndElementHandler = end
        self._parser.EntityDeclHandler = self._parser.SkippedEntityHandler = self._refuse_entity
        if on_end:
            self._parser.CharacterDataHandler = pieces.append
        try:
            self._feed(text)
        except expat.ExpatError as error:
            hint = (
                "a bare & or < must be written &amp; or &lt;" if _is_bad_token(error) else "is it cut short?"
            )
            reason = expat.ErrorString(error.code)
            self.complain(f"malformed XML at column {error.offset + 1}: {reason}; {hint}", error.lineno)
        self._problems.raise_if_any()

    def _feed(self, text: str) -> None:
        # XML forbids anything before the declaration, but a pasted file often has a blank line there.
        declaration = re.match(r"\s*<\?xml[^>]*>", text)
        begin = declaration.end() if declaration else 0
        self._parser.Parse("\n" * text.count("\n", 0, begin), False)
        for offset in range(begin, len(text), _CHUNK):
            self._parser.Parse(text[offset : offset + _CHUNK], False)
        self._parser.Parse("", True)

    def _misplaced(self, name: str) -> None:
        parent = self._open[-1]
        if not parent:
            root = self._children[""][0]
            raise InputError(
                f"the root is <{name}>, not <{root}>; give a NIST {root} file", self.path, self.line
            )
        if parent != "?":
            self.complain(f"<{name}> does not belong inside <{parent}>")

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise InputError(f"entity '{name}' is not expanded; write its text in place", self.path, self.line)


def _is_bad_token(error: expat.ExpatError) -> bool:
    bad_tokens = (expat.errors.XML_ERROR_INVALID_TOKEN, expat.errors.XML_ERROR_UNDEFINED_ENTITY)
    return expat.ErrorString(error.code) in bad_tokens


def required(attributes: Mapping[str, str], name: str) -> str:
    value = attributes.get(name, "").strip()
    if not value:
        raise InputError(f"the attribute '{name}' is missing or empty")
    return value


def xml_text(text: str) -> str:
    """Escaped, for an element's content or a double-quoted attribute."""
    return html.escape(_FORBIDDEN_IN_XML.sub("\ufffd", text), quote=False).replace('"', "&quot;")
