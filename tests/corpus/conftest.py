import pytest

from tests.corpus.making import write_kaldi_corpus


@pytest.fixture
def corpus(tmp_path):
    """A small folder of Kaldi data directories, under a name that a shell would mangle."""
    return write_kaldi_corpus(tmp_path / "it's a $corpus")


@pytest.fixture
def workdir(tmp_path):
    folder = tmp_path / "work"
    folder.mkdir()
    return folder
