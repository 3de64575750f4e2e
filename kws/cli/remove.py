"""`kws remove`: take recordings out of an index."""

import argparse
from pathlib import Path

from kws.cli.index import add_plugin_option, print_holdings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("index", type=Path, metavar="INDEX", help="a folder that `kws index` made")
    parser.add_argument(
        "recordings",
        nargs="+",
        metavar="RECORDING",
        help="its name in hits, or the audio file that was indexed",
    )
    parser.add_argument("--channel", type=int, metavar="N", help="only this channel (default: all)")
    add_plugin_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from kws.index.removal import remove_recordings

    removed = remove_recordings(
        arguments.index, arguments.recordings, channel=arguments.channel, plugins=arguments.plugins or ()
    )
    print(f"Removed recordings: {removed}")
    print_holdings(arguments.index)
    return 0
