import pytest
import soundfile

from kws.formats.ark import read_ark


@pytest.fixture(scope="session")
def speech(shared):
    """Six seconds of Mboshi at 8 kHz."""
    return soundfile.read(shared / "kaldi/features/speech.wav", dtype="int16")[0].astype("float32")


@pytest.fixture(scope="session")
def kaldi(shared):
    """The features of that name which Kaldi made from `speech`."""
    return lambda name: dict(read_ark(shared / f"kaldi/features/{name}.ark"))["speech"]
