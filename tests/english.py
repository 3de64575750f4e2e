"""A few sentences of synthetic English as a corpus, for the models that know the language."""

import numpy as np
import soundfile

from kws.corpus.demo.espeak import Espeak, Prosody

RECORDINGS = {
    ("train", "a"): ["good morning"],
    ("dev", "b"): [
        "the weather is very nice today",
        "please open the window",
        "my brother wants another computer",
    ],
    ("test", "c"): ["we will visit your university tomorrow", "about twenty five people came home"],
    ("test", "d"): ["he never left the united states"],
}
KEYWORDS = ["university", "twenty five people", "united states", "computer", "elephant"]


def write_english(root):
    """Returns when each word begins in each recording."""
    voice, starts = Espeak(0), {}
    voice.set_voice("en-us")
    for (name, recording), sentences in RECORDINGS.items():
        audio, elapsed = [], 0.0
        files = {"wav.scp": [f"{recording} {recording}.flac"], "segments": [], "text": [], "ref.rttm": []}
        for number, words in enumerate(map(str.split, sentences)):
            samples, firsts = voice.speak(words, Prosody(140, 50, 50))
            times = elapsed + 2 + np.append(firsts, len(np.trim_zeros(samples, "b"))) / voice.rate
            for word, start, end in zip(words, times, times[1:], strict=False):
                files["ref.rttm"].append(
                    f"LEXEME {recording} 1 {start:.2f} {end - start:.2f} {word} lex s <NA>"
                )
                starts[recording, word] = start
            audio += [np.zeros(2 * voice.rate), samples]
            end = elapsed + 2 + len(samples) / voice.rate
            files["segments"].append(f"{recording}{number} {recording} {elapsed:.2f} {end:.2f}")
            files["text"].append(f"{recording}{number} {' '.join(words)}")
            elapsed = end
        soundfile.write(
            root / f"{recording}.flac", np.concatenate([*audio, np.zeros(voice.rate)]), voice.rate
        )
        (root / name).mkdir(exist_ok=True)
        for file, lines in files.items():
            with (root / name / file).open("a") as out:
                out.writelines(f"{line}\n" for line in lines)
    voice.close()
    (root / "train/ref.rttm").unlink()
    (root / "kwlist.txt").write_text("\n".join(KEYWORDS))
    return starts
