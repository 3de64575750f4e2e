import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes text as it stands, whatever its line ends, and gives the file."""

    def save(text, encoding="utf-8"):
        (tmp_path / "file.txt").write_bytes(text.encode(encoding))
        return tmp_path / "file.txt"

    return save
