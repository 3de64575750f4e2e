import pytest

from kws.acoustic.checkpoint import Checkpoints
from kws.features.table import FeatureTable
from tests.toy import toy_speech


class Killed(Exception):
    pass


class FailingTable(FeatureTable):
    """Counts its reads, and dies after a number of them."""

    def __init__(self, folder, most_reads=float("inf")):
        super().__init__(folder)
        self.reads, self.most_reads = 0, most_reads

    def __getitem__(self, utterance):
        self.reads += 1
        if self.reads > self.most_reads:
            raise Killed
        return super().__getitem__(utterance)


@pytest.fixture
def checkpoints(tmp_path):
    return Checkpoints(tmp_path / "checkpoints", 1e9)


@pytest.fixture(scope="session")
def unheard(tmp_path_factory):
    """Features and transcripts of other speakers."""
    return toy_speech(tmp_path_factory.mktemp("unheard"), utterances=20, seed=1, distortion=0.05)
