"""`kws upgrade`: make an older or exhaustive index small and quick to search."""

import argparse
import logging
from pathlib import Path

from kws.cli.index import add_plugin_option, print_holdings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("index", type=Path, metavar="INDEX", help="a folder that `kws index` made")
    add_plugin_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from kws.index.upgrade import upgrade_index

    logging.getLogger("kws").setLevel(logging.INFO)
    print(f"Compacted parts: {upgrade_index(arguments.index, plugins=arguments.plugins or ())}")
    print_holdings(arguments.index)
    return 0
