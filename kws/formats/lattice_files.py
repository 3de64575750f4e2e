"""Reading lattices from a file in either of the formats that we know, told apart by content."""

from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

from kws.errors import InputError
from kws.formats.kaldi_lattice import ALIGN_THEM, parse_kaldi_lattices
from kws.formats.slf import looks_like_slf, parse_slf
from kws.formats.text import NotTextError, stream_lines
from kws.formats.word_graph import WordGraph
from kws.units import Seconds


def is_slf(path: Path) -> bool:
    return looks_like_slf(next(stream_lines(path, "latin-1"))[1])


def read_word_graphs(
    path: Path,
    symbols: Mapping[int, str] | None = None,
    frame_shift: Seconds = 0.01,
    encoding: str | None = None,
) -> Iterator[WordGraph]:
    """Kaldi's text or HTK's SLF, gzipped or not. `symbols` and `frame_shift` are for Kaldi's."""
    lines = stream_lines(path, encoding)
    try:
        first = next(lines, None)
    except NotTextError as error:
        raise InputError(
            "this is not text; for audio, give --from WORKDIR or --language CODE; "
            f"if binary lattices, {ALIGN_THEM}",
            path,
        ) from error
    if first is None:
        raise InputError("there is no lattice in this file; write it again", path)
    if looks_like_slf(first[1]):
        yield from parse_slf(chain([first], lines), path, encoding)
    else:
        yield from parse_kaldi_lattices(chain([first], lines), path, symbols, frame_shift)
