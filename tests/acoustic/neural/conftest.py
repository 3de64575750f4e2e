import pytest

from kws.features.table import FeatureTable
from tests.acoustic.conftest import Killed
from tests.toy import toy_speech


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


@pytest.fixture(scope="session")
def unheard(tmp_path_factory):
    """Features and transcripts of other speakers."""
    return toy_speech(tmp_path_factory.mktemp("unheard"), utterances=20, seed=1, distortion=0.05)
