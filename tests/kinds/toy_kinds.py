"""Plug-ins that use the seams: a model that reads audio, and a search with no acoustic model."""

from pathlib import Path

import numpy as np

import kws
from kws.corpus.dataset import iter_samples, nist_sources
from kws.features.framing import cut_frames
from kws.kinds.models.audio_model import AudioModel, save_audio_model
from kws.kinds.models.frame_model import PARAMETERS
from kws.kinds.models.model import ALIGNMENTS, HMM
from kws.lang.hmm import Hmm
from kws.lattice.alignment import load_alignments
from tests.toy import LETTERS, RATE


def chord_strengths(samples):
    """For each 10 ms, the log-amplitude of each letter's lower tone."""
    frames = cut_frames(samples, RATE)
    tones = np.exp(2j * np.pi * np.outer(np.arange(frames.shape[1]), 300 * np.arange(1, 7)) / RATE)
    return np.log(np.abs(frames @ tones) / frames.shape[1] + 300)


class Listener(AudioModel):
    """Each pdf is the mean of its frames' chord strengths."""

    sample_rate: int = RATE
    checkpoint: str | None = None

    def outside_resources(self):
        return (self.checkpoint,) if self.checkpoint else ()

    def train(self, out, examples, pdf_count):
        sums, counts = np.zeros((pdf_count, len(LETTERS))), np.full(pdf_count, 1e-3)
        for samples, pdfs in examples():
            np.add.at(sums, pdfs, chord_strengths(samples))
            np.add.at(counts, pdfs, 1)
        np.save(out / "means.npy", sums / counts[:, None])

    def scorer(self, trained):
        means = np.load(trained / "means.npy")
        return lambda samples: -5 * ((chord_strengths(samples)[:, None] - means) ** 2).sum(axis=2)


class HalfRateListener(Listener):
    """It scores every other frame, as a pretrained encoder does, and plans its training itself."""

    def plan(self, planner, name):
        return planner.plan.add("train", halve_rate, f"halve {name}", trained=super().plan(planner, name))

    def scorer(self, trained):
        score = super().scorer(trained)
        return lambda samples: score(samples)[::2]


def halve_rate(out, trained: Path):
    (out / PARAMETERS).mkdir()
    np.save(out / PARAMETERS / "means.npy", np.load(trained / PARAMETERS / "means.npy"))
    save_audio_model(out, Hmm.load(trained / HMM), 0.02, load_alignments(trained / ALIGNMENTS))


class Stutterer(Listener):
    def scorer(self, trained):
        score = super().scorer(trained)
        return lambda samples: score(samples).repeat(2, axis=0)


class Speller(kws.Search):
    """It spells the audio by the strongest chord, and finds keywords in that text."""

    def outside_resources(self):
        return ("chord table",)

    def plan_index(self, planner, name, set_name):
        return planner.plan.add("index", spell, f"spell {set_name}", speech=planner.speech(set_name))

    def open(self, index, resources):
        with np.load(index / "letters.npz") as stored:
            text, files, times = "".join(stored["letters"]), stored["files"].tolist(), stored["times"]
        recordings = sorted(set(files))

        def search(kwlist):
            rows = [
                (number, recordings.index(files[first]), times[first], 0.07 * len(spelt), 0.9)
                for number, spelt in enumerate("".join(keyword.words) for keyword in kwlist.keywords)
                for first in range(len(text))
                if text.startswith(spelt, first)
            ]
            return kws.Hits.from_columns(
                kwlist.kwids, [(file, 1) for file in recordings], *zip(*rows, strict=True)
            )

        return search


def spell(out, speech: Path):
    sources, rows = nist_sources(speech), []
    for utterance, samples in iter_samples(speech, RATE):
        strengths = chord_strengths(samples)
        best = np.where(strengths.max(axis=1) > np.log(2000), strengths.argmax(axis=1), -1)
        starts = np.flatnonzero(np.diff(best, prepend=-1))
        rows += [
            (LETTERS[best[start]], sources[utterance.recording][0], utterance.start + start / 100)
            for start in starts
            if best[start] >= 0
        ]
    np.savez(
        out / "letters.npz", **dict(zip(("letters", "files", "times"), zip(*rows, strict=True), strict=True))
    )
