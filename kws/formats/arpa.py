"""Back-off n-gram models, and the ARPA format in which toolkits exchange them."""

import gzip
import math
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from kws.errors import InputError
from kws.formats.text import split_fields, stream_lines

SENTENCE_START = "<s>"
SENTENCE_END = "</s>"
UNKNOWN_WORD = "<unk>"
# The format's stand-in for the logarithm of zero.
LOG_ZERO = -99.0

COUNT_LINE = re.compile(r"ngram\s+(\d{1,2})\s*=\s*(\d{1,12})", re.IGNORECASE)
SECTION_LINE = re.compile(r"\\(\d{1,2})-grams:", re.IGNORECASE)

Ngram = tuple[str, ...]


@dataclass(frozen=True)
class NgramModel:
    order: int
    entries: dict[Ngram, tuple[float, float]]
    """N-gram -> (log10 probability of its last word, log10 back-off weight of the n-gram as a history)."""

    @property
    def words(self) -> list[str]:
        """The vocabulary, without the sentence marks."""
        unigrams = (ngram[0] for ngram in self.entries if len(ngram) == 1)
        return [word for word in unigrams if word not in (SENTENCE_START, SENTENCE_END)]

    def log10_probability(self, word: str, history: Sequence[str] = ()) -> float:
        """Minus infinity for a word outside the vocabulary."""
        backoff = 0.0
        for start in range(max(0, len(history) - self.order + 1), len(history) + 1):
            context = tuple(history[start:])
            if entry := self.entries.get((*context, word)):
                return backoff + entry[0]
            backoff += self.entries.get(context, (0.0, 0.0))[1]
        return -math.inf


def write_arpa(path: Path, model: NgramModel) -> None:
    """Compressed if the name ends in .gz."""
    counts = Counter(map(len, model.entries))
    orders = range(1, model.order + 1)
    lines = ["\\data\\", *(f"ngram {order}={counts[order]}" for order in orders)]
    for order in orders:
        lines += ["", f"\\{order}-grams:"]
        for ngram in sorted(ngram for ngram in model.entries if len(ngram) == order):
            probability, backoff = model.entries[ngram]
            lines.append(f"{probability:.7g}\t{' '.join(ngram)}" + (f"\t{backoff:.7g}" if backoff else ""))
    content = "\n".join([*lines, "", "\\end\\", ""]).encode()
    path.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


def read_arpa(path: Path) -> NgramModel:
    """Read a plain or gzipped model. Words are kept as they are spelt."""
    declared: dict[int, tuple[int, int]] = {}
    entries: dict[Ngram, tuple[float, float]] = {}
    order = 0
    for number, line in _body(path):
        if section := SECTION_LINE.fullmatch(line):
            order += 1
            if int(section[1]) != order or order not in declared:
                raise InputError("sections must run 1, 2, ... as \\data\\ lists them; mend it", path, number)
        elif order:
            ngram, weights = _parse_entry(line, order, path, number)
            if ngram in entries:
                raise InputError(f"'{' '.join(ngram)}' is listed twice; keep one line", path, number)
            if order > 1 and (missing := [word for word in ngram if (word,) not in entries]):
                raise InputError(f"'{missing[0]}' is not among the 1-grams; add it there", path, number)
            entries[ngram] = weights
        elif count := COUNT_LINE.fullmatch(line):
            declared[int(count[1])] = (int(count[2]), number)
        else:
            raise InputError(f"expected 'ngram N=COUNT' or '\\1-grams:', not '{line[:40]}'", path, number)
    found = Counter(map(len, entries))
    for length, (expected, number) in declared.items():
        if found[length] != expected:
            message = f"{expected} {length}-grams are declared but {found[length]} listed; correct the count"
            raise InputError(message, path, number)
    if (SENTENCE_END,) not in entries:
        raise InputError(f"{SENTENCE_END} is not among the 1-grams; train with sentence marks", path)
    entries.setdefault((SENTENCE_START,), (LOG_ZERO, 0.0))
    return _with_every_history(NgramModel(max(found), entries))


def _body(path: Path) -> Iterator[tuple[int, str]]:
    """The lines between the opening and closing marks. Toolkits put free text before them."""
    lines = stream_lines(Path(path))
    if not any(line.lower() == "\\data\\" for _, line in lines):
        raise InputError("there is no \\data\\ line; give a language model in ARPA text format", path)
    number = None
    for number, line in lines:
        if line.lower() == "\\end\\":
            # A gzipped file's checksum comes last.
            deque(lines, maxlen=0)
            return
        yield number, line
    raise InputError("the file stops before \\end\\; copy the whole of it again", path, number)


def _parse_entry(line: str, order: int, path: Path, number: int) -> tuple[Ngram, tuple[float, float]]:
    fields = split_fields(line)
    try:
        probability, *backoffs = (max(float(field), LOG_ZERO) for field in [fields[0], *fields[order + 1 :]])
        if len(fields) > order and len(backoffs) <= 1 and probability < 1e-4 and math.isfinite(sum(backoffs)):
            return tuple(fields[1 : order + 1]), (probability, sum(backoffs, 0.0))
    except ValueError:
        pass
    message = f"expected a log10 probability, {order} word(s) and maybe a back-off weight, not '{line[:60]}'"
    raise InputError(message, path, number)


def _with_every_history(model: NgramModel) -> NgramModel:
    """Pruning can drop the history of an n-gram that stays. A graph needs it, so restore it unchanged."""
    for ngram in list(model.entries):
        while len(ngram) > 1 and (ngram := ngram[:-1]) not in model.entries:
            model.entries[ngram] = (model.log10_probability(ngram[-1], ngram[:-1]), 0.0)
    return model
