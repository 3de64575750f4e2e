"""An index of a few lattices, with known posteriors and awkward text, and audio to go with it."""

import math

import numpy as np
import soundfile

import kws

RATE = 8000
LONG_NAME = "聞き取り調査" * 12
MARKUP = "a<img/src=x/onerror=document.title='run'>"
# Each utterance lasts half a second a word. Its `pear` has that posterior, and is otherwise `bear`.
UTTERANCES = [
    ("call-A", 1.0, "one ripe pear fell down", 0.92),
    ("call-A", 6.0, "a pear again", 0.31),
    ("call-B", 2.0, "my pear too", 0.83),
    ("=1+1", 0.0, f"pear {MARKUP} r&d", 0.64),
    ("../story", 3.0, "یک گلابی از درخت افتاد", None),
    (LONG_NAME, 4.0, f"{'梨' * 60} pear {'木' * 9} {'下' * 9}", 0.55),
]


def lattice(name, text, posterior):
    frames, lines = "_".join("1" * 50), [name]
    for state, word in enumerate(words := text.split()):
        for each, share in ((word, posterior), ("bear", 1 - posterior)) if word == "pear" else [(word, 1)]:
            lines.append(f"{state} {state + 1} {each} {-math.log(share)},0,{frames}")
    return "\n".join([*lines, str(len(words)), "", ""])


def write_index(folder, utterances=UTTERANCES):
    (decode := folder / "decode").mkdir(exist_ok=True)
    named = {f"{recording}_{start}": (recording, start, *rest) for recording, start, *rest in utterances}
    files = {
        "lat.1": [lattice(name, text, posterior) for name, (_, _, text, posterior) in named.items()],
        "segments": [
            f"{name} {recording} {start} {start + len(text.split()) / 2}\n"
            for name, (recording, start, text, _) in named.items()
        ],
        "reco2file_and_channel": ["call-A call A\n", "call-B call B\n"],
    }
    for name, lines in files.items():
        (decode / name).write_text("".join(lines), encoding="utf-8")
    kws.index_lattices(folder / "index", decode, punctuation_letters="<>/=.'&")
    return folder / "index"


def write_audio(folder):
    """Noise, so that each time and channel can be told from any other. Returns the call's samples."""
    folder.mkdir()
    samples = np.random.default_rng(0).integers(-3000, 3000, (10 * RATE, 2), np.int16)
    soundfile.write(folder / "call.wav", samples, RATE)
    for name in ("=1+1", "story", LONG_NAME):
        soundfile.write(folder / f"{name}.flac", samples[::-1, 0], RATE)
    return samples
