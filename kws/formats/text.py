"""The one place where users' text files are decoded, split and normalised."""

import codecs
import gzip
import logging
import re
import unicodedata
import zlib
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO, Literal, TypeAlias

from kws.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SEPARATORS = re.compile(r"[ \t]+")
OTHER_SPACE = re.compile(r"[^\S \t]")
# Soft hyphens, zero-width spaces and joiners, and direction marks change how a word is drawn, not what it is.
INVISIBLE = "\u00ad\u061c\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
DIRECTION_CONTROLS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
TYPOGRAPHY = str.maketrans("\u2019", "'", INVISIBLE + DIRECTION_CONTROLS)
DOTLESS_I, DOTTED_CAPITAL_I = "\u0131", "\u0130"
# From a few accented letters, a detector names code pages at random.
MIN_BYTES_FOR_A_GUESS = 200
GZIP_MARK = b"\x1f\x8b"
MEGABYTE = 1 << 20
MAX_FILE = 4096 * MEGABYTE
LONGEST_LINE = 16 * MEGABYTE

Case: TypeAlias = Literal["lower", "turkish", "keep"]

logger = logging.getLogger(__name__)


class NotTextError(InputError):
    """The file is binary, so no choice of encoding would help."""


def read_text(path: str | Path, encoding: str | None = None, limit: int = MAX_FILE) -> str:
    """The file's text, with "\\n" for line ends. `encoding` is for files that are not in Unicode."""
    return decode_text(read_bytes(path, limit), path, encoding)


def read_bytes(path: str | Path, limit: int = MAX_FILE, *, whole: bool = False) -> bytes:
    """A file's or a pipe's content, of at most `limit` bytes. Binary data is cut short unless `whole`."""
    try:
        _check_size(Path(path).stat().st_size, limit, path)
        with Path(path).open("rb") as file:
            return read_stream(file, path, limit, whole)
    except OSError as error:
        raise _unreadable(path, error) from error


def read_stream(file: IO[bytes], path: str | Path, limit: int, whole: bool = False) -> bytes:
    blocks: list[bytes] = []
    size = 0
    while block := file.read(MEGABYTE):
        size += len(block)
        _check_size(size, limit, path)
        blocks.append(block)
        if not whole and b"\0" * 8 in block[:4096]:
            break  # No text, as decoding will say.
    return b"".join(blocks)


def stream_lines(path: Path, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """As `read_lines`, for a file that may be gzipped, or larger than memory."""
    number = 1
    try:
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP_MARK) else raw
            block = file.read(MEGABYTE)
            if _marked_encoding(block) not in (None, "utf-8"):
                # In UTF-16, the byte of a line feed may be half of any letter.
                block += read_stream(file, path, MAX_FILE)  # type: ignore[arg-type]
            while block:
                block += (rest := file.readline(LONGEST_LINE))
                lines = decode_text(block, path, encoding, number).split("\n")
                if len(rest) == LONGEST_LINE:
                    raise InputError(
                        f"this line passes the limit of {LONGEST_LINE // MEGABYTE} MB; is it the right file?",
                        path,
                        number + len(lines) - 1,
                    )
                yield from ((at, text) for at, line in enumerate(lines, number) if (text := line.strip()))
                number += len(lines) - 1
                block = file.read(MEGABYTE)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"cannot be read ({error}); copy it again", path) from error
    except OSError as error:
        raise _unreadable(path, error) from error


def decode_text(raw: bytes, path: str | Path, encoding: str | None = None, first_line: int = 1) -> str:
    """As `read_text`, for bytes from anywhere. `path` names their source in messages."""
    encoding = _marked_encoding(raw) or (encoding if encoding and not _is_utf8(raw) else "utf-8")
    try:
        text = raw.decode(encoding)
    except LookupError as error:
        raise InputError(f"unknown encoding '{encoding}'; give a name such as cp1252", path) from error
    except UnicodeDecodeError as error:
        if b"\0" in raw and not _marked_encoding(raw):
            raise _not_text(path, raw.count(b"\n", 0, raw.index(b"\0")) + first_line) from error
        raise InputError(
            f"byte 0x{raw[error.start]:02X} is not valid {encoding}{_likely_encoding(raw)}; "
            "save the file as UTF-8, or name its encoding (for a corpus, in corpus.encoding)",
            path,
            raw.count(b"\n", 0, error.start) + first_line,
        ) from error
    if "\0" in text:
        raise _not_text(path, text.count("\n", 0, text.index("\0")) + first_line)
    # Files joined by `cat` have marks in the middle, and DOS editors end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_lines(path: str | Path, encoding: str | None = None) -> list[tuple[int, str]]:
    """The number and the trimmed text of each line that is not blank."""
    return split_lines(read_text(path, encoding), path)


def split_lines(text: str, path: str | Path) -> list[tuple[int, str]]:
    """As `read_lines`, for text that has been read from `path`."""
    numbered = enumerate(text.split("\n"), 1)
    lines = [(number, line.strip()) for number, line in numbered if line.strip()]
    for number, line in lines:
        if OTHER_SPACE.search(line) and (space := OTHER_SPACE.search(" ".join(split_fields(line)))):
            logger.warning(
                "%s:%d: U+%04X is kept as part of a word, here and below; only space and tab separate fields",
                path,
                number,
                ord(space[0]),
            )
            break
    return lines


def split_fields(line: str) -> list[str]:
    """Split at spaces and tabs. Any other space is trimmed from a field's ends, and kept inside it."""
    return [field for part in SEPARATORS.split(line) if (field := part.strip())]


@lru_cache(maxsize=1 << 16)
def normalize_word(word: str, case: Case = "lower") -> str:
    """The form in which keywords, transcripts and lexicon meet: composed (NFC), without invisible marks.

    Under `turkish`, as in Turkish and Azerbaijani, the lower case of I has no dot.
    """
    word = unicodedata.normalize("NFC", word.translate(TYPOGRAPHY))
    if case == "keep":
        return word
    if case == "turkish":
        word = word.replace("I", DOTLESS_I)
    # Python would leave the capital's dot behind as a combining mark.
    return unicodedata.normalize("NFC", word.replace(DOTTED_CAPITAL_I, "i").lower())


def _unreadable(path: str | Path, error: OSError) -> InputError:
    return InputError(f"cannot read this file ({error.strerror}); check the path", path)


def _not_text(path: str | Path, line: int) -> NotTextError:
    return NotTextError("this is not text (it holds a NUL byte); save it as plain UTF-8 text", path, line)


def _check_size(size: int, limit: int, path: str | Path) -> None:
    if size > limit:
        raise InputError(
            f"this passes the limit of {limit // MEGABYTE} MB; split it, if it is the right file", path
        )


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the NUL bytes of its ASCII characters, which no 8-bit text has.
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if len(raw) % 2 == 0 and max(even, odd) > max(len(raw) / 20, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(raw: bytes) -> bool:
    """Text in a code page is all but never valid UTF-8, so a corpus may mix the two."""
    return not raw.isascii() and raw.decode(errors="ignore").encode() == raw


def _likely_encoding(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = raw[:100_000]
    has_evidence = sum(byte >= 0x80 for byte in sample) >= MIN_BYTES_FOR_A_GUESS
    guess = from_bytes(sample).best() if has_evidence else None
    return f" (it may be in a legacy code page such as {guess.encoding if guess else 'cp1252'})"
