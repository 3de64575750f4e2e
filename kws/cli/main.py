"""Entry point of the `kws` command."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from kws import __version__
from kws.errors import InputError, explaining_lack_of_memory
from kws.progress import is_from_library

# Each is a module of this package with `add_arguments(parser)` and `run(arguments) -> int`.
COMMANDS = {
    "run": "run an experiment, from audio to results",
    "check": "check a corpus without training, and say which files each set uses",
    "index": "add audio, or other systems' lattices, to an index",
    "remove": "remove recordings from an index",
    "upgrade": "make an older index small and quick to search",
    "search": "find phrases in an index",
    "serve": "search an index and hear its hits, on a local web page",
    "export": "write a trained system as one file, its lattices or alignments, or an index's transcripts",
    "score": "score a kwslist as NIST's KWSEval does",
    "normalize": "normalise the scores of a kwslist",
    "combine": "combine the kwslists of several systems",
    "diagnose": "explain a kwslist's ATWV, or compare kwslists",
    "transliterate": "respell foreign words in Vietnamese syllables",
}


class _Console(logging.Handler):
    """Our own messages. Each warning is shown once, though every search of a system may give it."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if is_from_library(record) or record.getMessage() in self._shown:
            return
        if record.levelno >= logging.WARNING:
            self._shown.add(record.getMessage())
        # To the stream of the moment, which a live display replaces so as to keep messages above it.
        with suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else list(argv)
    try:
        with explaining_lack_of_memory():
            return _run(argv)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"{' '.join(['kws', *argv[:1]])}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="kws", description="Keyword search in speech.")
    parser.add_argument("--version", action="version", version=f"babel-kws {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        # Only the chosen command pays for its imports.
        if argv[:1] == [name]:
            command = importlib.import_module(f"kws.cli.{name}")
            command.add_arguments(subparser)
    arguments = parser.parse_args(argv, argparse.Namespace(argv=argv))
    logging.basicConfig(
        format=f"kws {arguments.command}: %(message)s", level=logging.WARNING, handlers=[_Console()]
    )
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a keyword's letters must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    return command.run(arguments)


if __name__ == "__main__":
    sys.exit(main())
