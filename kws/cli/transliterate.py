"""`kws transliterate`: Vietnamese respellings of the foreign words on standard input."""

import argparse
import io
import logging
import sys
from pathlib import Path
from typing import get_args

from kws.errors import InputError
from kws.formats.kwlist import MAX_LIST, Keyword
from kws.formats.text import decode_text, read_stream
from kws.lang.transliteration.transliterator import Method, TransliterationOptions, Transliterator

SOURCE = "standard input"

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Give a word or phrase on each line of standard input; out come word<TAB>respelling lines."
    )
    parser.add_argument(
        "--train",
        type=Path,
        metavar="CSV",
        help="word,respelling pairs to learn from; else rules alone decide",
    )
    parser.add_argument("--method", choices=get_args(Method), default="hybrid", help="default: %(default)s")
    parser.add_argument("--nbest", type=int, default=1, metavar="N", help="up to N lines a word, best first")
    parser.add_argument("--encoding", metavar="NAME", help="the code page of input that is not in Unicode")


def run(arguments: argparse.Namespace) -> int:
    if arguments.nbest < 1:
        raise InputError(f"--nbest must be 1 or more, not {arguments.nbest}")
    if arguments.train is None and arguments.method in ("joint", "channel"):
        raise InputError(f"--method {arguments.method} learns from examples; give --train CSV")
    options = TransliterationOptions(method=arguments.method, pairs=arguments.train)
    transliterator = Transliterator(options, arguments.encoding)
    if sys.stdin.isatty():
        print("Type a word on each line, then Ctrl-D.", file=sys.stderr)
    lines = decode_text(read_stream(sys.stdin.buffer, SOURCE, MAX_LIST), SOURCE, arguments.encoding).split(
        "\n"
    )
    for number, line in enumerate(lines, 1):
        if fault := Keyword("", line).fault:
            raise InputError(f"this line {fault}", SOURCE, number)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # These lines are data, and no code page holds all of Vietnamese.
        sys.stdout.reconfigure(encoding="utf-8")
    for number, line in enumerate(lines, 1):
        if word := " ".join(line.split()):
            respellings = transliterator.respell(word, arguments.nbest)
            if not respellings:
                logger.warning("line %d: '%s' has no Latin letters to respell", number, word)
            for respelling in respellings or [""]:
                print(f"{word}\t{respelling}")
    return 0
