"""What the recipes of the read corpora share: utterance files in, Kaldi data directories out."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soundfile

from kws.corpus.sources import TRAIN
from kws.errors import InputError
from kws.formats.audio import read_audio
from kws.formats.datadir import write_table
from kws.progress import track

# The manual's figures are of telephone-band audio, as Babel's is.
RATE = 8000
SAMPLES_IN_FRAME = RATE // 100


class Utterance(NamedTuple):
    recording: str
    """A speaker or a sitting. Its utterances are joined into one recording, as a Babel call's are."""
    audio: Path
    words: tuple[str, ...]


def run_recipe(description: str | None, prepare: Callable[[Path, Path], None]) -> int:
    """`prepare` takes the checkout, and fills a folder that appears under its name only when it is whole."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=Path, metavar="CHECKOUT", help="a clone of the corpus's repository")
    parser.add_argument("out", type=Path, metavar="OUT", help="the folder to make, for kws run --corpus")
    arguments = parser.parse_args()
    try:
        if not arguments.checkout.is_dir():
            raise InputError("no such folder; give a clone of the corpus's repository", arguments.checkout)
        if arguments.out.exists():
            raise InputError("this exists already; give a new folder", arguments.out)
        arguments.out.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=arguments.out.parent) as scratch:
            (partial := Path(scratch, "corpus")).mkdir()
            prepare(arguments.checkout, partial)
            partial.rename(arguments.out)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def by_recording(utterances: Iterable[Utterance]) -> dict[str, list[Utterance]]:
    groups = defaultdict(list)
    for utterance in sorted(utterances):
        groups[utterance.recording].append(utterance)
    return dict(groups)


def write_sets(out: Path, sets: Mapping[str, Sequence[Utterance]]) -> set[str]:
    """Returns the training words. A training sentence that another set has too is dropped."""
    held_out = {each.words for name, utterances in sets.items() if name != TRAIN for each in utterances}
    kept = {**sets, TRAIN: [each for each in sets[TRAIN] if each.words not in held_out]}
    (out / "audio").mkdir()
    for name, utterances in kept.items():
        if not utterances:
            raise InputError(f"the checkout has too little speech to make '{name}'; clone all of it")
        _write_set(out, name, utterances)
    return {word for each in kept[TRAIN] for word in each.words}


def _write_set(out: Path, name: str, utterances: Sequence[Utterance]) -> None:
    tables: dict[str, dict[str, Sequence[str]]] = defaultdict(dict)
    recordings, hours = by_recording(utterances), 0.0
    for recording, members in track(recordings.items(), f"recordings of {name}", len(recordings)):
        pieces, frame = [], 0
        for utterance in members:
            samples = read_audio(utterance.audio, RATE)
            # Whole frames, so that two decimals give each segment's times exactly.
            pieces.append(np.pad(samples, (0, -len(samples) % SAMPLES_IN_FRAME)))
            key, end = f"{recording}-{frame:06d}", frame + len(pieces[-1]) // SAMPLES_IN_FRAME
            tables["segments"][key] = recording, f"{frame / 100:.2f}", f"{end / 100:.2f}"
            tables["text"][key], tables["utt2spk"][key], frame = utterance.words, [recording], end
        tables["wav.scp"][recording] = [path := f"audio/{recording}.flac"]
        soundfile.write(out / path, np.concatenate(pieces).round().clip(-32768, 32767).astype(np.int16), RATE)
        hours += frame / 360_000
    (out / name).mkdir()
    for file, rows in tables.items():
        write_table(out / name / file, rows)
    print(f"{name}: {hours:.2f} h, {len(utterances)} utterances in {len(recordings)} recordings")
