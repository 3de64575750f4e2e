import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.ecf import Ecf, Excerpt, read_ecf, write_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Keyword, Kwlist, read_kwlist, write_kwlist
from kws.formats.kwslist import read_kwslist, write_kwslist
from kws.formats.rttm import RttmRow, read_rttm, write_rttm
from tests.formats.hit_rows import from_rows

KWLIST = '<kwlist language="x">\n<kw kwid="1"><kwtext>Café  noir</kwtext></kw>\n</kwlist>\n'
HIT = '<kw file="f" channel="1" tbeg="1.5" dur="0.25" score="1e-05" decision="NO"/>'


def kwslist(*lines):
    return "\n".join(["<kwslist>", '<detected_kwlist kwid="1">', *lines, "</detected_kwlist></kwslist>"])


def problems(read, path):
    """Each message, by its line."""
    with pytest.raises(InputError) as error:
        read(path)
    return {int(line): text for line, text in re.findall(rf"{path}:(\d+): (.*)", str(error.value))}


def test_files_are_read_as_they_were_written(tmp_path):
    ecf = Ecf((Excerpt("a&b.wav", 2, 1.5, 10, "splitcts"), Excerpt("call.2013", 1, 0, 3)), "tiếng")
    kwlist = Kwlist((Keyword('"1"', "<hes> & co", {"Vocabulary": "OOV"}), Keyword("2", "b")), "x", False)
    rows = [RttmRow("f", 1, 0.5, 0.25, "Việt"), RttmRow("f", 2, 1, 1, "<cough>", "other", "s", "NON-LEX")]
    for write, read, value in [
        (write_ecf, read_ecf, ecf),
        (write_kwlist, read_kwlist, kwlist),
        (write_rttm, read_rttm, rows),
    ]:
        write(tmp_path / "file", value)
        assert read(tmp_path / "file") == value


def test_an_ecf_names_recordings_without_folder_or_extension(saved):
    excerpt = '<excerpt audio_filename="{}" channel="1" tbeg="0" dur="1" source_type="cts"/>'
    names = "".join(map(excerpt.format, ["audio/a.sph", "C:\\calls\\b.WAV", "c.2013"]))
    assert [file for file, _ in read_ecf(saved(f"<ecf>{names}</ecf>")).recordings] == ["a", "b", "c.2013"]


def test_trials_count_overlapping_channels_once_and_split_calls_half():
    both_sides = (Excerpt("a", 1, 0, 100), Excerpt("a", 2, 60, 100))
    assert Ecf(both_sides).trials == 160
    assert Ecf((*both_sides, Excerpt("b", 1, 0, 20.8, "splitcts"))).trials == 170


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (KWLIST.replace("\n", "\r\n"), "utf-8-sig"),
        ('<?xml version="1.0" encoding="UTF-16"?>' + KWLIST, "utf-16"),
        ('<?xml version="1.0" encoding="UTF-8"?>' + KWLIST, "utf-16"),
        ('\n<?xml version="1.0" encoding="windows-1252"?>\n' + KWLIST, "cp1252"),
        ('<?xml version="1.0" encoding="ISO-8859-1"?>' + KWLIST, "utf-8"),
        (KWLIST.replace("language", 'encoding="GB2312" language'), "gb2312"),
        ("\r\n cafe\u0301\u0020noir \r\nCAFÉ NOIR\r\n", "utf-16"),
    ],
)
def test_keywords_survive_the_ways_of_saving(saved, text, encoding):
    assert [keyword.words for keyword in read_kwlist(saved(text, encoding)).keywords] == [("café", "noir")]


def test_an_odd_space_in_a_keyword_is_pointed_out(saved, caplog):
    read_kwlist(saved(KWLIST.replace("  ", "\u00a0")))
    assert ":2: U+00A0" in caplog.text


def test_a_plain_list_may_give_ids_or_start_with_a_bracket(saved):
    assert read_kwlist(saved("<hes> one\ntwo\n")).kwids == ("KW-0001", "KW-0002")
    assert read_kwlist(saved("k7\tone two\n")).keywords == (Keyword("k7", "one two"),)
    assert set(problems(read_kwlist, saved("k7\tone\ntwo\nk7\tthree\n"))) == {2, 3}


def test_all_problems_of_a_kwlist_are_told_with_their_lines(saved):
    lines = [
        '<kw kwid="1"><kwtext> </kwtext></kw>',
        '<kw kwid="1"><kwtext>a</kwtext></kw>',
        "<term/>",
        "a & b",
    ]
    found = problems(read_kwlist, saved("\n".join(["<kwlist>", *lines, "</kwlist>"])))
    for line, words in {2: "empty", 3: "also on line 2", 4: "<term>", 5: "&amp;"}.items():
        assert words in found[line]


@pytest.mark.parametrize("definition", ['"aaaa"', 'SYSTEM "other.txt"'])
def test_entities_are_not_expanded(saved, definition):
    text = f"<!DOCTYPE kwlist [<!ENTITY a {definition}>]>\n" + KWLIST.replace("noir", "&a;")
    assert "entity 'a'" in problems(read_kwlist, saved(text))[1]


def test_a_file_of_the_wrong_kind_is_named(saved):
    assert "<kwlist>, not <kwslist>" in problems(read_kwslist, saved(KWLIST))[1]


def test_bad_hits_are_told_with_their_lines_also_after_a_run_of_good_ones(saved):
    faults = [("1.5", "1,5"), ("0.25", "-1"), ("1e-05", "nan"), ("NO", "maybe"), ('file="f"', "")]
    found = problems(read_kwslist, saved(kwslist(HIT, HIT, *(HIT.replace(*fault) for fault in faults))))
    assert list(found) == [5, 6, 7, 8, 9]
    assert "'1,5'" in found[5]
    assert "cut short" in problems(read_kwslist, saved(kwslist(HIT)[:-12]))[4]
    assert "does not belong" in problems(read_kwslist, saved(f"<kwslist>\n{HIT}</kwslist>"))[2]


def test_every_spelling_of_a_hit_reads_alike_and_comments_are_skipped(saved):
    reordered = HIT.replace('file="f" channel="1"', "channel='1'\n file='f'").replace("/>", "></kw>")
    hits = read_kwslist(saved(kwslist(HIT, reordered, f"<!-- {HIT} -->", HIT)))
    assert hits.recordings == (("f", 1),)
    table = np.column_stack([hits.keyword, hits.start, hits.duration, hits.score, hits.decision])
    assert table.tolist() == [[0, 1.5, 0.25, 1e-5, 0]] * 3


def test_a_written_kwslist_has_what_nists_schema_demands(tmp_path):
    hits = Hits.from_columns(["a<", "b"], [('f"', 2)], [0], [0], [1e-7], [1], [3e-9], oov_count=[1, -1])
    write_kwslist(tmp_path / "out", hits)
    root = ElementTree.parse(tmp_path / "out").getroot()
    assert set(root.attrib) == {"kwlist_filename", "system_id", "language"}
    assert [list(each.attrib.items()) for each in root] == [
        [("kwid", kwid), ("search_time", "0"), ("oov_count", count)]
        for kwid, count in [("a<", "1"), ("b", "NA")]
    ]
    # Times are xsd:decimal, which allows no exponent.
    expected = {
        "file": 'f"',
        "channel": "2",
        "tbeg": "0.000",
        "dur": "1.000",
        "score": "0.000000003",
        "decision": "NO",
    }
    assert root[0][0].attrib == expected


def test_the_global_threshold_survives_rounding(tmp_path):
    rows = [("a", "f", 1, 0, 1, 0.5), ("b", "f", 1, 0, 1, np.nextafter(0.5, 0))]
    hits = from_rows("ab", rows).decided(0.5)
    write_kwslist(tmp_path / "out", hits)
    yes, no = read_kwslist(tmp_path / "out").score
    assert yes > no
    with pytest.raises(ValueError, match="outscores"):
        write_kwslist(tmp_path / "out", replace(hits, decision=~hits.decision))


def test_an_rttm_may_have_ten_fields_comments_and_rows_without_times(saved):
    text = (
        ";; a\r\nSPKR-INFO f 1 <NA> <NA> <NA> unknown s <NA>\r\nLEXEME\tf 1 1 0.5 é lex s <NA> <NA> ;; b\r\n"
    )
    assert read_rttm(saved(text, "cp1252"), "cp1252") == [RttmRow("f", 1, 1, 0.5, "é", "lex", "s")]


def test_bad_rttm_rows_are_told_with_their_lines(saved):
    row = "LEXEME f 1 1.0 0.5 a lex s <NA>"
    faults = [("1.0", "1,0"), (" <NA>", ""), (" a ", " a b "), ("LEXEME", "WORD"), (" 1 ", " A ")]
    text = "\n".join([row, *(row.replace(*fault) for fault in faults)])
    assert list(problems(read_rttm, saved(text))) == [2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "scores", [[0.9, 4.5e-5, 3e-40, 0.0], [1.0, 1 - 1e-12, 1 - 2e-12, 0.5], [1e21, 120.0, 9.5, 1e-7]]
)
def test_written_scores_rank_as_text_as_they_do_as_numbers(tmp_path, scores):
    hits = Hits.from_columns(["a"], [("f", 1)], [0] * 4, [0] * 4, range(4), [1] * 4, scores).decided(0.7)
    write_kwslist(tmp_path / "hits.xml", hits)
    written = re.findall('score="([^"]*)"', (tmp_path / "hits.xml").read_text())
    assert all(re.fullmatch(r"\d+(\.\d+)?", text) for text in written)
    assert written == sorted(set(written), reverse=True)
    assert read_kwslist(tmp_path / "hits.xml").score == pytest.approx(scores, rel=1e-7, abs=0)
