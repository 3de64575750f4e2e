"""Every text format, as people save it, gives the clean file's result or a message that names the cause."""

import gzip
import os
import re
import threading

import pytest

from kws.errors import InputError
from kws.formats import text
from kws.formats.kwlist import read_kwlist
from kws.workflow.config import read_config
from tests.formats.samples import SAMPLES, WAYS, keywords

WITH_COLUMNS = [name for name, sample in SAMPLES.items() if sample.has_columns]


@pytest.fixture
def read(tmp_path):
    folder = tmp_path / """it's a "$HOME" folder"""
    folder.mkdir()

    def read_as(name, content=None, **options):
        (folder / name).write_bytes(SAMPLES[name].text.encode() if content is None else content)
        return SAMPLES[name].read(folder / name, **options)

    return read_as


@pytest.mark.parametrize("name", SAMPLES)
def test_the_usual_ways_give_the_clean_result(read, name):
    clean = read(name)
    assert clean
    for way, save in WAYS.items():
        assert read(name, save(SAMPLES[name].text)) == clean, way


@pytest.mark.parametrize("separator", ["\t", "   ", " \t "])
@pytest.mark.parametrize("name", WITH_COLUMNS)
def test_tabs_and_spaces_are_alike(read, name, separator):
    assert read(name, re.sub("[ \t]", separator, SAMPLES[name].text).encode()) == read(name)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("babel_lexicon.txt", "café k a . f e\n", "1: .* put a tab"),
        ("keywords.tsv", "KW-1\tcafé\nKW-2 noir\n", "2: write kwid<TAB>phrase"),
        ("keywords.tsv", "KW-1\tcafé\ta remark\n", "1: several columns could hold"),
        ("config.yaml", "models:\n\tmono: mono\n", "2: .* not tabs"),
    ],
)
def test_where_they_differ_the_wrong_one_is_named(read, name, content, cause):
    with pytest.raises(InputError, match=f"{name}:{cause}"):
        read(name, content.encode())


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("keywords.tsv", 'kwid\tphrase\n"KW-1"\t"café noir"\nKW-2\t\tnoir\n'),
        ("keywords.txt", '\u201ccafé noir\u201d\n"noir"\n'),
        ("config.yaml", SAMPLES["config.yaml"].text.replace(" ", "\u00a0")),
    ],
)
def test_what_spreadsheets_and_web_pages_add_is_dropped(read, name, content):
    assert read(name, content.encode()) == read(name)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_code_page_is_named_with_its_line_and_read_once_given(read, name):
    sample = SAMPLES[name]
    line = 1 + sample.text.count("\n", 0, sample.text.index("é"))
    with pytest.raises(InputError, match=f"{name}:{line}: byte 0xE9 .* code page"):
        read(name, sample.text.encode("cp1252"))
    if sample.takes_encoding:
        assert read(name, sample.text.encode("cp1252"), encoding="cp1252") == read(name)


@pytest.mark.parametrize("name", ["kwlist.xml", "ecf.xml", "kwslist.xml"])
def test_xml_may_declare_its_code_page_but_no_entity(read, name):
    declared = '<?xml version="1.0" encoding="ISO-8859-1"?>\n' + SAMPLES[name].text
    assert read(name, declared.encode("latin-1")) == read(name)
    levels = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))
    for entities in (f'<!ENTITY e0 "ha">{levels}', '<!ENTITY e10 SYSTEM "other.xml">'):
        with pytest.raises(InputError, match="is not expanded"):
            read(name, f"<!DOCTYPE x [{entities}]>\n{SAMPLES[name].text.replace('café', '&e10;')}".encode())


@pytest.mark.parametrize("name", ["lm.arpa", "lat.txt", "first.slf"])
def test_large_formats_may_be_gzipped_and_are_read_in_blocks(read, name, monkeypatch):
    clean, packed = read(name), gzip.compress(SAMPLES[name].text.replace("\n", "\r\n").encode())
    monkeypatch.setattr(text, "MEGABYTE", 16)
    assert read(name, packed) == clean
    for damaged in (packed[:-12], packed[:-8] + bytes(4) + packed[-4:]):
        with pytest.raises(InputError, match="copy it again"):
            read(name, damaged)


def test_a_keyword_list_may_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=("one\ntwo words\n",), daemon=True).start()
    assert keywords(pipe) == [("KW-0001", ("one",)), ("KW-0002", ("two", "words"))]


@pytest.mark.parametrize(
    "name", [name for name in SAMPLES if name not in ("lm.arpa", "lat.txt", "first.slf")]
)
def test_a_file_past_the_limit_is_refused_unread(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(text.MAX_FILE + 1)
    with pytest.raises(InputError, match=r"passes the limit of \d+ MB"):
        SAMPLES[name].read(tmp_path / name)


@pytest.mark.parametrize("name", ["lm.arpa", "lat.txt"])
def test_an_endless_line_is_refused_before_it_is_unpacked(read, name):
    with pytest.raises(InputError, match=f"{name}:1: this line passes the limit"):
        read(name, gzip.compress(b"a" * text.MEGABYTE) * 10_000)


@pytest.mark.parametrize(("phrase", "cause"), [("a " * 51, "51 words"), ("a" * 101, "101 letters")])
def test_a_keyword_past_the_limits_is_named(tmp_path, phrase, cause):
    (tmp_path / "list").write_text(f"fine\n{phrase}\n")
    with pytest.raises(InputError, match=f"KW-0002.*{cause}, and the limit is"):
        read_kwlist(tmp_path / "list")


@pytest.mark.parametrize(
    "content",
    [
        "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)),
        "a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [{f'*a{n}, ' * 9}]}}\n" for n in range(12)),
        "a: &a {b: *a}",
        "a: " + "[" * 600 + "]" * 600,
    ],
    ids=["aliases", "merges", "a loop", "nesting"],
)
def test_a_config_that_unfolds_past_the_limits_is_refused(tmp_path, content):
    (tmp_path / "config.yaml").write_text(content)
    with pytest.raises(InputError, match="passes the limit"):
        read_config(tmp_path / "config.yaml")
