import pytest

from kws.errors import InputError
from kws.formats.text import normalize_word, read_lines, read_text, split_fields


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_files_read_alike(tmp_path, encoding, newline):
    path = tmp_path / "text"
    path.write_bytes("a việt\n \n b ω \n".replace("\n", newline).encode(encoding))
    assert read_lines(path) == read_lines(path, "cp1252") == [(1, "a việt"), (3, "b ω")]


def test_a_code_page_is_never_guessed(tmp_path):
    path = tmp_path / "text"
    path.write_bytes("plain\ncafé crème\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"text:2: byte 0xE9 .* save the file as UTF-8"):
        read_text(path)
    assert read_text(path, "cp1252") == "plain\ncafé crème\n"


def test_binary_and_missing_files_are_named(tmp_path):
    (tmp_path / "binary").write_bytes(b"ab\ncd\0\0ef")
    with pytest.raises(InputError, match="binary:2: this is not text"):
        read_text(tmp_path / "binary")
    with pytest.raises(InputError, match="missing: cannot read"):
        read_text(tmp_path / "missing")


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000", "\u2028", "\x85"])
def test_another_space_neither_splits_nor_rejects_a_word_and_is_named(tmp_path, caplog, space):
    path = tmp_path / "text"
    path.write_text(f"a b{space} c\nid\tone{space}word  two\n", encoding="utf-8")
    assert [split_fields(line) for _, line in read_lines(path)] == [
        ["a", "b", "c"],
        ["id", f"one{space}word", "two"],
    ]
    assert f"text:2: U+{ord(space):04X}" in caplog.text


def test_normalisation_joins_case_composition_and_typography():
    assert normalize_word("VIE\u0323\u0302T") == normalize_word("Vi\u00adệt\u200b") == "việt"
    assert normalize_word("Don\u2019t") == "don't"
