"""The one place where users' text files are decoded, split and normalised."""

import codecs
import logging
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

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
# Editors add these unasked: soft hyphens, zero-width spaces, direction marks, curly apostrophes.
TYPOGRAPHY = str.maketrans("\u2019", "'", "\u00ad\u200b\u200e\u200f\u2060\ufeff")
# From a few accented letters, a detector names code pages at random.
FEWEST_BYTES_FOR_A_GUESS = 200

logger = logging.getLogger(__name__)


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The file's text, with "\\n" for line ends. `encoding` is for files that are not in Unicode."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read this file ({error.strerror}); check the path", path) from error
    return decode_text(raw, path, encoding)


def decode_text(raw: bytes, path: str | Path, encoding: str | None = None) -> str:
    """As `read_text`, for bytes from anywhere. `path` names their source in messages."""
    encoding = _marked_encoding(raw) or (encoding if encoding and not _is_utf8(raw) else "utf-8")
    try:
        text = raw.decode(encoding)
    except LookupError as error:
        raise InputError(f"unknown encoding '{encoding}'; give a name such as cp1252", path) from error
    except UnicodeDecodeError as error:
        raise InputError(
            f"byte 0x{raw[error.start]:02X} is not valid {encoding}{_likely_encoding(raw)}; "
            "save the file as UTF-8, or name its encoding (for a corpus, in corpus.encoding)",
            path,
            raw.count(b"\n", 0, error.start) + 1,
        ) from error
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError("this is not text (it holds a NUL byte); save it as plain UTF-8 text", path, line)
    # Files joined by `cat` have marks in the middle, and DOS editors end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_lines(path: str | Path, encoding: str | None = None) -> list[tuple[int, str]]:
    """The number and the trimmed text of each line that is not blank."""
    numbered = enumerate(read_text(path, encoding).split("\n"), 1)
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
def normalize_word(word: str) -> str:
    """The form in which keywords, transcripts and lexicon meet: lower case, composed (NFC)."""
    return unicodedata.normalize("NFC", word.translate(TYPOGRAPHY).lower())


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
    has_evidence = sum(byte >= 0x80 for byte in sample) >= FEWEST_BYTES_FOR_A_GUESS
    guess = from_bytes(sample).best() if has_evidence else None
    return f" (it may be in a legacy code page such as {guess.encoding if guess else 'cp1252'})"
