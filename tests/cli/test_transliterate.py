import io
import unicodedata

import pytest

from kws.cli.main import main
from tests.formats.samples import WAYS


@pytest.fixture
def transliterate(monkeypatch, capsys):
    def run(content, *arguments):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        return main(["transliterate", *arguments]), *capsys.readouterr()

    return run


def test_standard_input_reads_alike_however_it_was_saved(transliterate):
    words = "café\nnoir\n"
    _, clean, _ = transliterate(words.encode())
    assert len(clean.splitlines()) == 2
    assert transliterate(words.encode("cp1252"), "--encoding", "cp1252")[:2] == (0, clean)
    for way in ("BOM", "Notepad's Unicode", "NFD", "blank lines", "capitals"):
        assert unicodedata.normalize("NFC", transliterate(WAYS[way](words))[1].lower()) == clean, way


def test_a_line_past_the_limit_is_refused_before_anything_is_printed(transliterate):
    status, output, message = transliterate(b"taxi\n" + b"a" * 5000)
    assert (status, output) == (2, "")
    assert "standard input:2: this line has a word of 5000 letters" in message
