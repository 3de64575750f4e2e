"""Reading a prepared data directory: its utterances, transcripts and samples."""

import os
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from kws.corpus.tokens import ReferenceToken
from kws.errors import InputError
from kws.formats.audio import read_audio
from kws.formats.datadir import read_prepared_table
from kws.formats.hits import FileChannel
from kws.units import Floats, Hertz, Seconds

# Beside a set's `text`: the utterances that are marked as not to be scored.
UNSCORED = "unscored"
# A longer recording is read a block at a time. Blocks lie at fixed times, so that an utterance has the same
# samples whichever others are wanted; and they have margins, in which a decoder and a resampler settle.
BLOCK: Seconds = 3600
MARGIN: Seconds = 1


class Utterance(NamedTuple):
    id: str
    recording: str
    speaker: str
    start: Seconds
    end: Seconds


def read_utterances(folder: Path) -> list[Utterance]:
    """The utterances, recording by recording and in order of time."""
    speakers = read_prepared_table(folder / "utt2spk")
    utterances = [
        Utterance(key, recording, speakers[key][0], float(start), float(end))
        for key, (recording, start, end) in read_prepared_table(folder / "segments").items()
    ]
    return sorted(utterances, key=lambda utterance: (utterance.recording, utterance.start, utterance.id))


def nist_sources(folder: Path) -> dict[str, FileChannel]:
    """The file and channel by which an ECF, an RTTM and a kwslist name each recording."""
    rows = read_prepared_table(folder / "reco2file_and_channel")
    return {recording: (file, int(channel)) for recording, (file, channel) in rows.items()}


def read_transcripts(path: Path) -> dict[str, list[str]]:
    """Each utterance's normalised training tokens: at least one, and not always in the lexicon."""
    return read_prepared_table(path)


def read_scored_transcripts(path: Path) -> dict[str, list[str]]:
    """As `read_transcripts`, without the utterances that are marked as not to be scored."""
    listing = path.with_name(UNSCORED)
    unscored = read_prepared_table(listing) if listing.exists() else {}
    return {key: words for key, words in read_transcripts(path).items() if key not in unscored}


def read_reference_tokens(path: Path) -> dict[str, list[ReferenceToken]]:
    """For each token of `read_transcripts`, the RTTM row that it stands for."""
    return {
        key: [ReferenceToken(*fields[first : first + 3]) for first in range(0, len(fields), 3)]
        for key, fields in read_prepared_table(path).items()
    }


def iter_samples(
    folder: Path, rate: Hertz, only: Sequence[Utterance] | None = None
) -> Iterator[tuple[Utterance, Floats]]:
    """Each utterance of `only`, else of `read_utterances`, with its float32 samples at 16-bit scale."""
    audio, wanted = _audio_files(folder), read_utterances(folder) if only is None else only
    for (recording, block), run in groupby(wanted, lambda each: (each.recording, each.start // BLOCK)):
        (path, channel), utterances = audio[recording], list(run)
        start = max(block * BLOCK - MARGIN, 0)
        end = max((block + 1) * BLOCK, *(utterance.end for utterance in utterances)) + MARGIN
        samples, offset = read_audio(path, rate, channel, start, end), round(start * rate)
        for utterance in utterances:
            first, last = (round(time * rate) - offset for time in (utterance.start, utterance.end))
            yield utterance, samples[first:last].copy()
        del samples


def read_clip(folder: Path, file: str, channel: int, start: Seconds, end: Seconds, rate: Hertz) -> Floats:
    """The samples at a place that a NIST file names, cut to the ends of the recording."""
    for recording, source in nist_sources(folder).items():
        if source == (file, channel):
            path, audio_channel = _audio_files(folder)[recording]
            return read_audio(path, rate, audio_channel, start, end)
    raise InputError(f"no recording is channel {channel} of '{file}'; give the set that holds it", folder)


def _audio_files(folder: Path) -> dict[str, tuple[Path, int]]:
    channels = read_prepared_table(folder / "reco2channel")
    # A relative path climbs out of the folder by name, which stays right if data/ is a symbolic link.
    return {
        recording: (Path(os.path.normpath(folder.absolute() / " ".join(name))), int(channels[recording][0]))
        for recording, name in read_prepared_table(folder / "wav.scp").items()
    }
