"""`kws serve`: a page on this machine for searching an index and hearing the hits."""

import argparse
from pathlib import Path

from kws.cli.index import add_plugin_option
from kws.cli.search import add_audio_option, find_audio
from kws.index.query import SpeechIndex
from kws.server.marks import MARKS
from kws.server.serving import PORT, serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("index", type=Path, metavar="INDEX", help="a folder that `kws index` made")
    parser.add_argument(
        "--port", type=int, metavar="N", help=f"0 for any free one (default: {PORT}, if that is free)"
    )
    parser.add_argument(
        "--marks", type=Path, metavar="FILE", help=f"where marked hits are kept (default: INDEX/{MARKS})"
    )
    add_audio_option(parser)
    add_plugin_option(parser)


def run(arguments: argparse.Namespace) -> int:
    index = SpeechIndex(arguments.index, plugins=arguments.plugins or ())
    find_audio(index, arguments.audio)
    serve(index, port=arguments.port, marks=arguments.marks)
    return 0
