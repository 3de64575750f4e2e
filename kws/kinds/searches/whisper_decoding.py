"""The jobs that run Whisper: a short trial on dev, and the decoding of a set."""

import json
import logging
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np

from kws.corpus.dataset import iter_samples, nist_sources, read_transcripts, read_utterances
from kws.pretrained.hub import Pretrained, require
from kws.pretrained.whisper.token_tree import FRAME_SHIFT, RATE, WINDOW_FRAMES
from kws.progress import track
from kws.search.whisper.decoding import DecodedWindow, Decoding, decode_stretch
from kws.search.whisper.windows import joined_samples, pack, speech_pieces, stretches
from kws.workflow.shards import WHOLE, Shard

VERDICT = "verdict.json"

logger = logging.getLogger(__name__)


def try_whisper(
    out: Path,
    model: Pretrained,
    device: str,
    language: str,
    speech: Path,
    text: Path,
    windows: int,
    min_recall: float,
) -> None:
    """Find dev's language, and whether Whisper writes enough of dev's words to be worth running."""
    from kws.acoustic.neural.device import choose_device
    from kws.pretrained.whisper.transcriber import Transcriber

    transcriber, transcripts = Transcriber(model.folder(), choose_device(device)), read_transcripts(text)
    runs = stretches(read_utterances(speech), WINDOW_FRAMES * FRAME_SHIFT)
    runs = runs[len(runs) // (2*windows) :: max(len(runs) // windows, 1)][:windows]
    chosen = [pack([p for pair in iter_samples(speech, RATE, run) for p in speech_pieces(*pair)])[0] for run in runs]
    states = transcriber.encode([joined_samples(window) for window in chosen])
    votes = Counter()
    for each in transcriber.language_posteriors(states): votes.update(each)
    language = votes.most_common(1)[0][0]
    import re
    found = total = 0
    for run, best in zip(runs, transcriber.transcribe(states, language)):
        said = Counter(w for u in run for w in transcripts[u.id]); got = Counter(re.findall(r"[\w']+", transcriber.text(best.tokens).lower()))
        total += sum(len(w)*n for w,n in said.items()); found += sum(len(w)*n for w,n in (said&got).items())
    logger.info("%s %f", language, found/total)
    (out / VERDICT).write_text(json.dumps({"language": language, "recall": found/total, "is_used": found/total >= min_recall}))


def decode_with_whisper(
    out: Path,
    model: Pretrained,
    device: str,
    language: str,
    speech: Path,
    trial: Path | None,
    branching: float,
    shard: Shard = WHOLE,
) -> None:
    verdict = json.loads((trial / VERDICT).read_bytes()) if trial else {"language": language, "is_used": True}
    runs = stretches(read_utterances(speech))
    runs = shard.of(runs, [sum(utterance.end - utterance.start for utterance in run) for run in runs])
    if not (verdict["is_used"] and runs):
        Decoding([], {}).save(out)
        return
    from kws.acoustic.neural.device import choose_device
    from kws.pretrained.whisper.recognizer import Recognizer

    recognizer, sources = Recognizer(model.folder(), choose_device(device), branching), nist_sources(speech)
    spoken = None if verdict["language"] == "auto" else verdict["language"]
    audio = iter_samples(speech, RATE, [utterance for run in runs for utterance in run])
    decoded: list[DecodedWindow] = []
    for run in track(runs, "stretches of speech", len(runs)):
        pieces = [piece for pair in islice(audio, len(run)) for piece in speech_pieces(*pair)]
        decoded += decode_stretch(recognizer, sources[run[0].recording], pieces, spoken)
    Decoding.of(decoded, recognizer.spellings).save(out)


def join_decodings(out: Path, parts: list[Path]) -> None:
    decodings = [Decoding.load(part) for part in parts]
    spellings = {token: spelling for each in decodings for token, spelling in each.spellings.items()}
    Decoding([window for each in decodings for window in each.windows], spellings).save(out)
