import numpy as np
import pytest

from kws.corpus.dataset import Utterance
from kws.pretrained.whisper.token_tree import RATE
from kws.search.whisper.decoding import decode_stretch
from kws.search.whisper.windows import Piece, pack, speech_pieces, stretches
from tests.search.whisper.trees import TOKEN_FRAMES, tree_of


def vowel(seconds):
    phase = 2 * np.pi * np.cumsum(140 + 30 * np.sin(np.arange(round(seconds * RATE)) / 2000)) / RATE
    return 2000 * sum(np.sin(harmonic * phase) / harmonic for harmonic in range(1, 15))


def pieces_of(samples):
    return speech_pieces(Utterance("u", "r", "s", 10.0, 10 + len(samples) / RATE), samples.astype(np.float32))


def piece(name, frames):
    return Piece(name, 0.0, np.zeros(frames * 320), np.ones(frames, bool))


@pytest.mark.parametrize(("seconds", "level"), [(5, 0), (5, 3000), (0, 0), (0.03, 100)])
def test_whisper_is_given_no_silence_or_noise(seconds, level):
    assert pieces_of(level * np.random.default_rng(0).normal(size=round(seconds * RATE))) == []


def test_long_pauses_are_cut_out_and_times_are_kept():
    pause = np.zeros(3 * RATE)
    pieces = pieces_of(np.concatenate([pause, vowel(1), pause, vowel(2), pause]))
    assert [each.start for each in pieces] == pytest.approx([12.64, 16.64], abs=0.06)
    assert [len(each.samples) / RATE for each in pieces] == pytest.approx([1.72, 2.72], abs=0.1)


def test_a_long_utterance_is_spread_over_windows():
    windows = pack(pieces_of(np.concatenate([vowel(0.8), np.zeros(RATE // 5)] * 70)))
    seconds = [sum(len(each.samples) for each in window) / RATE for window in windows]
    assert max(seconds) <= 30 and sum(seconds) == pytest.approx(70, abs=0.1)


def test_windows_are_few_and_even():
    assert [len(window) for window in pack([piece("u", 250)] * 8)] == [4, 4]


def test_no_stretch_spans_two_recordings():
    utterances = [Utterance(f"{name}{n}", name, "s", n, n + 1) for name in "ab" for n in range(3)]
    assert [[each.id for each in run] for run in stretches(utterances, 2)] == [
        ["a0", "a1"], ["a2"], ["b0", "b1"], ["b2"]
    ]  # fmt: skip


@pytest.mark.parametrize(("no_speech", "expected"), [(0.0, ["abc", "bc"]), (0.9, ["abc"])])
def test_speech_that_is_skipped_gets_one_more_try(no_speech, expected):
    class StopsEarly:
        def recognize(self, windows, language):
            return [tree_of([" word"] * 3, no_speech=no_speech)[0] for _ in windows]

    pieces = [piece(name, 3 * TOKEN_FRAMES) for name in "abc"]
    windows = decode_stretch(StopsEarly(), ("r", 1), pieces, "en")
    assert ["".join(span.utterance for span in window.spans) for window in windows] == expected
