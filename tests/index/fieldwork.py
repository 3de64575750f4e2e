"""An index of the toy language that can be searched only by example."""

from types import SimpleNamespace

import numpy as np
import soundfile

import kws as api
from tests.toy import RATE, write_toy_corpus

TINY, WORD = "openai/whisper-tiny", "musa"


def write_fieldwork(root):
    """The index has the training set's two recordings. Dev's are not in it, and a clip is cut from one."""
    truth = write_toy_corpus(root, (("train", 50), ("dev", 30)))
    api.index_audio(root / "index", sorted(root.glob("audio/train*")), language="none", model=TINY, cores=1)
    said = {name: [start for word, start in words if word == WORD] for name, words in truth.items()}
    samples, _ = soundfile.read(root / "audio/dev0.flac")
    clip = samples[round(said["dev0"][0] * RATE) :][: round(0.34 * RATE)]
    soundfile.write(root / "word.wav", np.pad(clip, RATE // 2), RATE)
    return SimpleNamespace(root=root, index=root / "index", said=said, opened=api.SpeechIndex(root / "index"))
