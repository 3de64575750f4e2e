"""The jobs that run Whisper: a short trial on dev, and the decoding of a set."""

import json
import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kws.corpus.dataset import Utterance, iter_samples, nist_sources, read_transcripts, read_utterances
from kws.lang.pronouncer import is_tag
from kws.pretrained.hub import Pretrained, require
from kws.pretrained.whisper.token_tree import FRAME_SHIFT, RATE, WINDOW_FRAMES
from kws.progress import track
from kws.search.whisper.decoding import DecodedWindow, Decoding, decode_stretch
from kws.search.whisper.windows import Piece, joined_samples, pack, speech_pieces, stretches
from kws.search.whisper.written_forms import spoken_words
from kws.units import Floats
from kws.workflow.shards import WHOLE, Shard

if TYPE_CHECKING:
    import torch

VERDICT = "verdict.json"
AUTO = "auto"

logger = logging.getLogger(__name__)


class Verdict(NamedTuple):
    """What the trial on dev found."""

    language: str
    is_used: bool = True
    recall: float | None = None
    """The share of the words of dev's sample, weighted by length, that Whisper wrote."""

    @classmethod
    def load(cls, trial: Path) -> "Verdict":
        return cls(**json.loads((trial / VERDICT).read_bytes()))

    def warn_if_dropped(self) -> None:
        if not self.is_used:
            logger.warning(
                "Whisper is dropped, and finds nothing: as '%s', it writes only %.0f%% of the words in a "
                "sample of dev. To keep it, set its `language`, or lower `min_recall`",
                self.language,
                100 * (self.recall or 0),
            )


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
    transcripts, recall = read_transcripts(text), 0.0
    if sample := _sample(speech, transcripts.keys(), windows):
        place = _device(device)
        from kws.pretrained.whisper.transcriber import Transcriber

        transcriber = Transcriber(model.folder(), place)
        states = transcriber.encode([joined_samples(window) for window in sample])
        if language == AUTO:
            posteriors = transcriber.language_posteriors(states)
            language = max(posteriors[0], key=lambda heard: sum(each[heard] for each in posteriors))
        written = [transcriber.text(best.tokens) for best in transcriber.transcribe(states, language)]
        names = [dict.fromkeys(piece.utterance for piece in window) for window in sample]
        said = [
            " ".join(word for name in each for word in transcripts[name] if not is_tag(word))
            for each in names
        ]
        recall = word_recall(said, written, language)
    verdict = Verdict(language, recall >= min_recall, recall)
    if verdict.is_used:
        logger.info("as '%s', Whisper writes %.0f%% of the words in a sample of dev", language, 100 * recall)
    verdict.warn_if_dropped()
    (out / VERDICT).write_text(json.dumps(verdict._asdict()), encoding="utf-8")


def word_recall(said: Sequence[str], written: Sequence[str], language: str) -> float:
    """The share of the said words that the matching text has. Short ones match by chance, and weigh less."""
    found = total = 0
    for texts in zip(said, written, strict=True):
        reference, hypothesis = (Counter(spoken_words(text, language)) for text in texts)
        total += sum(map(len, reference.elements()))
        found += sum(map(len, (reference & hypothesis).elements()))
    return found / max(total, 1)


def _sample(speech: Path, transcribed: Iterable[str], count: int) -> list[list[Piece]]:
    """Up to `count` windows of speech, one from each of as many equal parts of the set."""
    names = set(transcribed)
    utterances = [utterance for utterance in read_utterances(speech) if utterance.id in names]
    runs, sample = stretches(utterances, WINDOW_FRAMES * FRAME_SHIFT), []
    for part in range(count):
        among = runs[part * len(runs) // count : (part + 1) * len(runs) // count]
        # From the middle on, as recordings begin with greetings.
        for run in among[len(among) // 2 :] + among[: len(among) // 2]:
            if windows := pack(_pieces(iter_samples(speech, RATE, run))):
                sample.append(windows[0])
                break
    return sample


def _pieces(audio: Iterable[tuple[Utterance, Floats]]) -> list[Piece]:
    return [piece for utterance, samples in audio for piece in speech_pieces(utterance, samples)]


def _device(name: str) -> "torch.device":
    """The device, once the packages that run Whisper on it are known to be there."""
    for package in ("ctranslate2", "transformers"):
        require(package)
    from kws.acoustic.neural.device import choose_device

    return choose_device(name)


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
    """Store the set's trees of tokens; none, if the `trial` has dropped Whisper."""
    verdict = Verdict.load(trial) if trial else Verdict(language)
    runs = stretches(read_utterances(speech))
    runs = shard.of(runs, [sum(utterance.end - utterance.start for utterance in run) for run in runs])
    if not (verdict.is_used and runs):
        Decoding([], {}).save(out)
        return
    place = _device(device)
    from kws.pretrained.whisper.recognizer import Recognizer

    recognizer, sources = Recognizer(model.folder(), place, branching), nist_sources(speech)
    spoken = None if verdict.language == AUTO else verdict.language
    audio = iter_samples(speech, RATE, [utterance for run in runs for utterance in run])
    decoded: list[DecodedWindow] = []
    for run in track(runs, "stretches of speech", len(runs)):
        pieces = _pieces(islice(audio, len(run)))
        decoded += decode_stretch(recognizer, sources[run[0].recording], pieces, spoken)
    Decoding.of(decoded, recognizer.spellings).save(out)


def join_decodings(out: Path, parts: list[Path]) -> None:
    decodings = [Decoding.load(part) for part in parts]
    spellings = {token: spelling for each in decodings for token, spelling in each.spellings.items()}
    Decoding([window for each in decodings for window in each.windows], spellings).save(out)
