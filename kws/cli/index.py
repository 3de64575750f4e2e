"""`kws index`: add audio, or other systems' lattices, to an index."""

import argparse
import logging
from pathlib import Path
from typing import Any

from kws.errors import InputError

_AUDIO_OPTIONS = (
    "workdir",
    "language",
    "model",
    "examples",
    "system",
    "channel",
    "turns",
    "cores",
    "plugins",
    "exhaustive",
)
_LATTICE_OPTIONS = (
    "words",
    "segments",
    "lexicon",
    "acoustic_scale",
    "lm_scale",
    "frame_shift",
    "silences",
    "encoding",
    "case",
    "punctuation_letters",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="audio with --from or --language, else lattices; or folders of them",
    )
    parser.add_argument(
        "-o",
        "--index",
        type=Path,
        default=Path("index"),
        metavar="DIR",
        help="the index to make or add to (default: ./index)",
    )
    audio = parser.add_argument_group("audio")
    audio.add_argument(
        "--from",
        dest="workdir",
        type=Path,
        metavar="SOURCE",
        help="the work directory of a `kws run`, or a file that `kws export model` wrote",
    )
    audio.add_argument(
        "--system", metavar="NAME", help="a search or combination of its last run (default: final)"
    )
    audio.add_argument(
        "--language",
        metavar="CODE",
        help="instead of --from: a ready-made system for a language such as en, or none for examples alone",
    )
    audio.add_argument(
        "--model",
        action="append",
        metavar="NAME",
        help="with --language: another Whisper, a CTC model or one of each, by Hugging Face id or folder",
    )
    audio.add_argument(
        "--examples",
        action="store_true",
        default=None,
        help="also keep what a search by spoken example needs: up to 12 MB an hour",
    )
    audio.add_argument(
        "--channel",
        type=_channel,
        metavar="N|mix|each",
        help="one channel, from 1; all mixed down; or each as a recording (default: judged by the signal)",
    )
    audio.add_argument(
        "--turns",
        type=Path,
        metavar="FILE",
        help="who speaks when: an RTTM, or a folder of them (default: judged by the signal)",
    )
    audio.add_argument("--cores", type=int, metavar="N", help="cores to use (default: all)")
    audio.add_argument(
        "--exhaustive",
        action="store_true",
        default=None,
        help="keep all that each search knows: the reference, which is many times larger and slower",
    )
    add_plugin_option(audio)
    lattices = parser.add_argument_group("lattices: Kaldi's word-aligned text, or HTK's SLF; gzipped or not")
    for option, what in (
        ("words", "Kaldi's words.txt (default: that beside the lattices)"),
        ("segments", "where the utterances lie in the recordings (default: that beside the lattices)"),
        ("lexicon", "a lexicon.txt, with which words outside the lattices' vocabulary are found too"),
    ):
        lattices.add_argument(f"--{option}", type=Path, metavar="FILE", help=what)
    for option, what in (
        (
            "acoustic-scale",
            "the weight of acoustic costs (default: 1/lmscale for SLF that states it, else 0.1)",
        ),
        ("lm-scale", "the weight of graph costs (default: 1)"),
        ("frame-shift", "seconds a frame: 0.03 for Kaldi's chain models (default: 0.01)"),
    ):
        lattices.add_argument(f"--{option}", type=float, metavar="X", help=what)
    lattices.add_argument(
        "--silences",
        action="append",
        metavar="WORD",
        help="a word, such as sil, that is silence; may be repeated",
    )
    lattices.add_argument("--encoding", metavar="NAME", help="the code page of files that are not in Unicode")
    lattices.add_argument(
        "--case",
        choices=("auto", "lower", "turkish", "keep"),
        help="how capitals are folded, or that they are kept (default: lower, or turkish by the words)",
    )
    lattices.add_argument(
        "--punctuation-letters",
        metavar="MARKS",
        help="the marks that are letters (default: judged by the words)",
    )


def add_plugin_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--plugin",
        dest="plugins",
        action="append",
        metavar="MODULE",
        help="a plug-in that the model or index may import, besides those on PYTHONPATH; may be repeated",
    )


def _channel(text: str) -> int | str:
    if text not in ("mix", "each") and not text.lstrip("-").isdecimal():
        raise argparse.ArgumentTypeError(f"give a channel's number, mix or each, not {text!r}")
    return text if text.isalpha() else int(text)


def run(arguments: argparse.Namespace) -> int:
    from kws.index.audio import index_audio
    from kws.index.catalogue import existing_catalogue
    from kws.index.lattices import index_lattices
    from kws.system.untrained import is_untrained

    logging.getLogger("kws").setLevel(logging.INFO)
    for_audio, for_lattices = _given(arguments, _AUDIO_OPTIONS), _given(arguments, _LATTICE_OPTIONS)
    begun = existing_catalogue(arguments.index).system
    is_audio = bool(arguments.workdir or arguments.language is not None or (begun and is_untrained(begun)))
    if stray := list(for_lattices if is_audio else for_audio):
        kind = "lattices; leave it out" if is_audio else "audio; give --from WORKDIR or --language CODE"
        flag = "plugin" if stray[0] == "plugins" else stray[0].replace("_", "-")
        raise InputError(f"--{flag} is for {kind}")
    if is_audio:
        added = index_audio(arguments.index, arguments.files, **for_audio)
    else:
        added = index_lattices(arguments.index, arguments.files, **for_lattices)
    print(f"New {'recordings' if is_audio else 'lattices'}: {added}")
    print_holdings(arguments.index)
    return 0


def print_holdings(index: Path) -> None:
    from kws.index.catalogue import Catalogue

    recordings = Catalogue.read(index).recordings
    hours = sum(recording.duration for recording in recordings) / 3600
    print(f"Recordings in {index.absolute()}: {len(recordings)} ({hours:.2f} h)")


def _given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in names and value is not None}
