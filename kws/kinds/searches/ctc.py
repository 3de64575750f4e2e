"""The jobs that run a CTC model over a set, and index its posteriors."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kws.corpus.dataset import iter_samples, nist_sources, read_utterances
from kws.lattice.timed_words import Transcript, without_repeats
from kws.pretrained.hub import Pretrained, require
from kws.pretrained.options import SAMPLE_RATE
from kws.progress import track
from kws.search.ctc.alphabet import TokenMap
from kws.search.ctc.doubts import doubtful_parts
from kws.search.ctc.index import CtcIndex, frames_of
from kws.search.places import Place
from kws.search.whisper.windows import speech_pieces
from kws.units import Seconds
from kws.workflow.shards import WHOLE, Shard

LONGEST_WORD: Seconds = 2.0


def index_ctc(
    out: Path,
    model: Pretrained,
    adapter: str | None,
    device: str,
    speech: Path,
    transcript: Path | None,
    sure: float,
    shard: Shard = WHOLE,
) -> None:
    """The model hears the voiced speech that Whisper does, and so writes nothing over silence or noise.

    With another recogniser's `transcript`, it hears only where that is less than `sure`.
    """
    require("transformers")
    from kws.acoustic.neural.device import choose_device
    from kws.pretrained.ctc.network import CtcNetwork

    utterances, sources = read_utterances(speech), nist_sources(speech)
    utterances = shard.of(utterances, [utterance.end - utterance.start for utterance in utterances])
    network = CtcNetwork(model, adapter, choose_device(device))
    tokens, best = TokenMap(network.tokens, network.blank), transcript and Transcript.load(transcript)

    def pieces() -> Iterator[tuple[Place, np.ndarray]]:
        audio = iter_samples(speech, SAMPLE_RATE, utterances)
        for utterance, samples in track(audio, "utterances", len(utterances)):
            heard, source = speech_pieces(utterance, samples), sources[utterance.recording]
            if best:
                words = best.between(source, utterance.start - LONGEST_WORD, utterance.end)
                heard = [part for piece in heard for part in doubtful_parts(piece, words, sure)]
            for piece in heard:
                scores = tokens.log_posteriors(network.log_posteriors(piece.samples))
                place = Place(*source, piece.start)
                yield place, frames_of(scores, len(piece.samples) / SAMPLE_RATE)

    CtcIndex.build(tokens.alphabet.symbols, pieces()).save(out)


def join_ctc_shards(out: Path, parts: list[Path]) -> None:
    CtcIndex.joined([CtcIndex.load(part) for part in parts]).save(out)


def transcribe_ctc(out: Path, index: Path) -> None:
    Transcript.save(out, without_repeats(sorted(CtcIndex.load(index).best_words())))
