import numpy as np
import pytest
import soundfile

from kws.features.tonal import Sacc
from kws.formats.ark import read_ark
from tests.features.signals import RATE, glottal_source, noise, vowel


@pytest.fixture(scope="session")
def speech(shared):
    """Six seconds of Mboshi at 8 kHz."""
    return soundfile.read(shared / "kaldi/features/speech.wav", dtype="int16")[0].astype("float32")


@pytest.fixture(scope="session")
def kaldi(shared):
    """The features of that name which Kaldi made from `speech`."""
    return lambda name: dict(read_ark(shared / f"kaldi/features/{name}.ark"))["speech"]


@pytest.fixture(scope="session")
def praat_sound(speech):
    return pytest.importorskip("parselmouth").Sound(speech.astype(float), RATE)


@pytest.fixture(scope="session")
def praat_pitch(praat_sound):
    """In Hz at the centre of each of our frames; NaN where Praat hears no voice."""
    pitch = praat_sound.to_pitch_ac(time_step=0.01, pitch_floor=60, pitch_ceiling=500)
    return np.array([pitch.get_value_at_time(0.0125 + 0.01 * frame) for frame in range(598)])


@pytest.fixture(scope="session")
def trained_sacc(tmp_path_factory):
    """A classifier that has heard synthetic vowels and pauses, and no real speech."""
    rng = np.random.default_rng(0)
    vowels = [vowel(glottal_source(1 / np.geomspace(*rng.uniform(70, 350, 2), 150), 0.6)) for _ in range(40)]
    utterances = [np.concatenate([voice, noise(0.5, seed=seed) / 30]) for seed, voice in enumerate(vowels)]
    folder = tmp_path_factory.mktemp("sacc")
    Sacc(training_seconds=240, hidden_units=96, epochs=8).train(folder, iter(utterances), RATE)
    return folder
