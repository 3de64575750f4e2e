"""A mock Babel pack with an IndusDB: sides of ten minutes, in which a few turns are chords that spell words.

Its syllables are drawn at random, so a few minutes of them hold enough triphones for a tree of any size.
"""

from pathlib import Path

import numpy as np
import soundfile

from kws.formats.babel import Turn, write_transcript
from kws.formats.ecf import Ecf, Excerpt, write_ecf
from kws.formats.kwlist import Kwlist, write_kwlist
from kws.formats.rttm import RttmRow, write_rttm
from kws.units import Floats, Seconds

RATE = 8000
SIDE_SECONDS = 600
PHONE_SECONDS = 0.04
PAUSE_SECONDS = 0.2
ONSETS, VOWELS, CODAS = "bdfghlrsvxz", "aeiouy", "cjkmnpqtw"
LETTERS = ONSETS + VOWELS + CODAS
TONES = 6
VOCABULARY = 1200
# The lengths of the turns on each side of a folder. Memory depends on the longest.
TURNS: dict[str, list[list[Seconds]]] = {
    "training": [[30, *[6] * 12], [6] * 16],
    "dev": [[30], [5, 5]],
    "eval": [[5, 5]],
}
DATABASE = "IARPA-babel107b-v0.7_conv-"
LANGUAGE = "mock"

# A word's spelling, and each of its syllables' letters and tone.
Word = tuple[str, list[tuple[str, int]]]


def write_mock_pack(root: Path) -> None:
    random = np.random.default_rng(0)
    words = list(dict(_word(random) for _ in range(VOCABULARY)).items())
    pack = root / "IARPA_BABEL_BP_107" / "conversational"
    (pack / "reference_materials").mkdir(parents=True)
    (pack / "reference_materials" / "lexicon.txt").write_text("".join(map(_entry, words)), encoding="utf-8")
    for number, (folder, sides) in enumerate(TURNS.items(), 1):
        files = [f"BABEL_BP_107_{number}000{side}_20120101_120000_inLine" for side in range(len(sides))]
        rows = [
            row
            for file, lengths in zip(files, sides, strict=True)
            for row in _write_side(pack / folder, file, lengths, words, random)
        ]
        if folder != "training":
            _write_references(root / "IndusDB", folder, files, rows)


def _word(random: np.random.Generator) -> Word:
    syllables = [
        (
            "".join(random.choice(list(letters)) for letters in (ONSETS, VOWELS, CODAS)),
            int(random.integers(TONES)),
        )
        for _ in range(random.integers(1, 3))
    ]
    return "".join(letters for letters, _ in syllables), syllables


def _entry(word: Word) -> str:
    spelling, syllables = word
    return f"{spelling}\t{' . '.join(' '.join([*letters, f'_{tone + 1}']) for letters, tone in syllables)}\n"


def _sound(word: Word) -> Floats:
    """Harmonics of the tone's pitch, with two formants for each letter."""
    times, pieces = np.arange(round(PHONE_SECONDS * RATE)) / RATE, []
    for letters, tone in word[1]:
        harmonics = (100 + 20 * tone) * np.arange(1, 19)
        for letter in letters:
            low, high = divmod(LETTERS.index(letter), 6)
            gains = sum(
                np.exp(-(((harmonics - at) / 150) ** 2)) for at in (250 + 170 * low, 1100 + 140 * high)
            )
            pieces.append(0.1 * np.sin(2 * np.pi * np.outer(times, harmonics)) @ gains)
    return np.concatenate(pieces)


def _write_side(
    folder: Path, file: str, lengths: list[Seconds], words: list[Word], random: np.random.Generator
) -> list[RttmRow]:
    """Write a side's audio and, but for eval's, its transcript. Returns its words with their times."""
    samples, turns, rows = random.normal(0, 0.003, SIDE_SECONDS * RATE), [], []
    edges = np.linspace(0, SIDE_SECONDS, len(lengths) + 1).round().tolist()
    for start, following, length in zip(edges, edges[1:], lengths, strict=False):
        time = start + PAUSE_SECONDS
        said: list[str] = []
        while time < start + length - 2 * PAUSE_SECONDS:
            word = words[random.integers(len(words))]
            sound, first = _sound(word), round(time * RATE)
            samples[first : first + len(sound)] += sound
            rows.append(RttmRow(file, 1, time, len(sound) / RATE, word[0], "lex", file, "LEXEME"))
            time, said = time + len(sound) / RATE, [*said, word[0]]
        turns += [Turn(start, start + length, tuple(said)), Turn(start + length, following, ("<no-speech>",))]
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / "audio" / f"{file}.sph", samples, RATE, "ALAW", format="NIST")
    if folder.name != "eval":
        (folder / "transcription").mkdir(exist_ok=True)
        write_transcript(folder / "transcription" / f"{file}.txt", turns)
    return rows


def _write_references(database: Path, name: str, files: list[str], rows: list[RttmRow]) -> None:
    stem = f"{DATABASE}{name}"
    (database / stem).mkdir(parents=True)
    ecf = Ecf(tuple(Excerpt(file, 1, 0.0, SIDE_SECONDS) for file in files), LANGUAGE)
    write_ecf(database / stem / f"{stem}.scoring.ecf.xml", ecf)
    write_rttm(database / stem / f"{stem}.mitllfa3.rttm", rows)
    kwlist = Kwlist.from_phrases(sorted({row.token for row in rows})[::2])
    write_kwlist(database / f"{stem}.kwlist.xml", kwlist, f"{stem}.ecf.xml")
