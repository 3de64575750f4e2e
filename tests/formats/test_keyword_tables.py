import zipfile

import pytest

from kws.errors import InputError
from kws.formats.kwlist import read_kwlist

ODS = "application/vnd.oasis.opendocument.spreadsheet"
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


@pytest.fixture
def read(tmp_path):
    def read_as(name, text=None, **options):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        return [(keyword.kwid, keyword.text) for keyword in read_kwlist(tmp_path / name, **options).keywords]

    return read_as


def write_ods(path, sheets):
    def written(value):
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(written, row))}</table:table-row>" for row in rows)
        + "</table:table>"
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", ODS)
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content>{tables}</office:document-content>")


def write_xlsx(path, sheets):
    def written(value):
        return (
            f"<c><v>{value}</v></c>"
            if isinstance(value, int)
            else f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        )

    listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    links = "".join(
        f'<Relationship Id="{name}" Type="{RELATIONS}/worksheet" Target="worksheets/{name}.xml"/>'
        for name in sheets
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="a" Type="{RELATIONS}/officeDocument" '
            'Target="xl/workbook.xml"/></Relationships>',
        )
        archive.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{RELATIONS}"><sheets>{listed}</sheets></workbook>'
        )
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        for name, rows in sheets.items():
            body = "".join(f"<row>{''.join(map(written, row))}</row>" for row in rows)
            archive.writestr(
                f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{body}</sheetData></worksheet>"
            )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "id,keyword\n1,old mill\n2,word\n"),
        ("a.txt", "KWID; Search term ;Notes\n1;old mill;one, two\n2;word;\n;;\n"),
        ("a.csv", 'sep=;\n"Mills, 2024";;\n\nNo.;Term;Gloss\n1;"old\nmill";"a ""b"";c"\n2;word\n'),
        ("a.csv", "Keywords, by place\nnote,phrase,id\nx,old mill,1\n,word,2\ny,,3\n"),
        ("a.csv", "Keywords\nid,Mboshi,note\n1,old mill,\n2,word,\n"),
        ("a.tsv", "keyword\tid\nold mill\t1\nword\t2\n"),
        ("a.tsv", "id\t\tkeyword\n1\told mill\n2\t\t\tword\n"),
        ("a.tsv", "old mill\t1\nword\t2\n"),
        ("a.csv", "1,old mill\n2,word\n"),
        ("a.csv", "1,old mill,by the river\n2,word,\n"),
        ("a.tsv", "1\told mill\n2\tword\ta note\n"),
        ("a.csv", "id,keyword,note\n1,old mill,a\ttab\n2,word,\n"),
        ("a.txt", "My list\n1;old mill;0,5\n2;word;0,7\n"),
        ("a.csv", "Numéro,Mot\n1,old mill\n2,word\n"),
        ("a.txt", "id|keyword\n1|old mill\n2|word\n"),
        ("a.txt", "1. old mill\n2. word\n"),
        (
            "a",
            '<termlist><term termid="1"><termtext>old mill</termtext></term>\n'
            '<term termid="2"><termtext>word</termtext></term></termlist>',
        ),
    ],
)
def test_ids_and_phrases_are_found_in_any_table(read, name, text):
    assert read(name, text) == [("1", "old mill"), ("2", "word")]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Term\nold mill\nword\n"),
        ("a.csv", "Spring list\n\nKeyword\nold mill\nword\n"),
        ("a.csv", "old mill,,\nword,,\n"),
        ("a.csv", ",keyword\n0,old mill\n1,word\n"),
        ("a.csv", "keyword,translation\nold mill,moulin\nword,mot\nWORD,mot\n"),
        ("a.tsv", "old mill\t3\nword\t3\n"),
        ("a.txt", "# for the spring\nold mill /1e-20/\nword /1.0/\n"),
        ("a.txt", "\told mill\t\nword\n"),
    ],
)
def test_phrases_without_ids_are_numbered(read, name, text):
    assert read(name, text) == [("KW-0001", "old mill"), ("KW-0002", "word")]


def test_kaldi_s_ids_are_told_from_phrases_that_begin_with_numbers(read):
    assert read("a", "KW101-0007 old mill\nKW101-0002  word\n") == [
        ("KW101-0007", "old mill"),
        ("KW101-0002", "word"),
    ]
    assert read("a", "kwid keyword\nKW-1 old mill\n") == [("KW-1", "old mill")]
    assert read("a", "first\tmill\nsecond\t911\n") == [("first", "mill"), ("second", "911")]
    assert read("a", "q_01 a\nq_05 b\n") == [("q_01", "a"), ("q_05", "b")]
    for phrases in (
        ["covid-19 test"],
        ["mp3 player", "mp4 player"],
        ["7 seas", "3 men"],
        ["word", "yes, sir", "1,000 men"],
        ["a|b", "|mn"],
        ["no, thanks", "text", "my word, sir"],
        ["boat", "well, term"],
        ["Hello, world!"],
    ):
        assert [text for _, text in read("a", "\n".join(phrases))] == phrases


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "old mill,moulin\nword,mot\n", ":1: a ',' may part columns"),
        ("a.csv", "old mill,moulin\nsea\n", ":1: a ',' may part columns"),
        ("a.csv", "1,old mill,moulin\n2,word,mot\n", ":1: several columns"),
        ("a.csv", "1,yes, sir\n2,word\n", ":1: several columns"),
        ("a.csv", "id,English,French\n1,mill,moulin\n", ":1: 'English' or 'French' could hold"),
        ("a.csv", "id,keyword\n1,yes, sir\n", ":2: .* more cells"),
        ("a.csv", "id,keyword\n1,mill\n,sea\n", ":3: .* give it an id"),
        ("a.csv", "id,keyword\n1,mill\n1,sea\n", ":3: kwid '1' is used twice"),
        ("a.txt", "KW-1 mill\nKW-2\nKW-3 sea\n", ":2: .* lacks its id or its phrase"),
        ("a.csv", "id,keyword\n", ": there is no keyword"),
        ("a.json", '["mill", "sea"]', ": this is JSON"),
        ("a.xlsx", "PK\3\4 cut short", ": this is no readable spreadsheet"),
    ],
)
def test_what_is_ambiguous_is_refused(read, name, text, cause):
    with pytest.raises(InputError, match=name + cause):
        read(name, text)


def test_other_columns_become_attributes_and_empty_rows_are_reported(tmp_path, caplog):
    (tmp_path / "a.tsv").write_text("id\tkeyword\tOrigin\n1\tmill\tloan\n2\t\tnative\n")
    [keyword] = read_kwlist(tmp_path / "a.tsv").keywords
    assert keyword.info == {"Origin": "loan"}
    assert "a.tsv:3: this row has nothing under 'keyword'" in caplog.text


def test_kept_case_tells_two_lines_apart(read):
    assert [len(read("a", "Hrb\nhrb\n", keep_case=keeps)) for keeps in (False, True)] == [1, 2]


@pytest.mark.parametrize(("name", "write"), [("a.ods", write_ods), ("a.xlsx", write_xlsx)])
def test_a_workbook_gives_the_sheet_that_has_keywords(tmp_path, read, name, write):
    table = [["Spring"], ["ID", "Keyword", "Note"], [1, "old mill", "x"], [2, 1984]]
    write(tmp_path / name, {"About": [["Made in May"]], "List": table, "Empty": []})
    assert read(name) == [("1", "old mill"), ("2", "1984")]
    write(tmp_path / name, {"List": [["mill"], ["yes, sir"]]})
    assert read(name) == [("KW-0001", "mill"), ("KW-0002", "yes, sir")]
    write(tmp_path / name, {"Spring": table, "Autumn": table})
    with pytest.raises(InputError, match="'Spring', 'Autumn' could each be the list"):
        read(name)
