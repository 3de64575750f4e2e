"""A run on the toy language in Chinese characters, with two keyword lists and overlapping segments."""

import json
from xml.etree import ElementTree

import pytest
from rapidfuzz.distance import Levenshtein

from kws.experiment.results import plan_results
from kws.formats.kwlist import Kwlist, write_kwlist
from kws.formats.kwslist import read_kwslist
from kws.report.table import print_results
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from tests.experiments import TOY_GMM, plan_on_corpus, run_planned
from tests.toy import LETTERS, WORDS, write_toy_corpus

AS_CHARACTERS = str.maketrans(LETTERS, "阿衣烏卡馬沙")
# The first list has whole words. The second has parts of words, and runs that cross from word to word.
LISTS = {"conv.kwlist2.xml": ["kumi", "sika"], "conv.kwlist3.xml": ["usa", "kum", "ikas", "akum"]}


def add_line(path, line):
    path.write_text(f"{path.read_text()}{line}\n")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("characters")
    corpus = root / "corpus"
    said = write_toy_corpus(corpus)
    for name in ("train", "dev", "test"):
        lines = (line.split() for line in (corpus / name / "text").read_text().splitlines())
        text = "".join(f"{key} {''.join(words).translate(AS_CHARACTERS)}\n" for key, *words in lines)
        (corpus / name / "text").write_text(text)
    (corpus / "lexicon.txt").write_text(
        "".join(f"{word.translate(AS_CHARACTERS)} {' '.join(word)}\n" for word in WORDS)
    )
    for name, phrases in LISTS.items():
        write_kwlist(corpus / "test" / name, Kwlist.from_phrases(p.translate(AS_CHARACTERS) for p in phrases))
    for table in ("segments", "text"):
        for line in (corpus / "test" / table).read_text().splitlines()[:8]:
            add_line(corpus / "test" / table, f"again_{line}")
    planner = plan_on_corpus(
        root, "gmm", *TOY_GMM, "searches.words={model: mono, tune: wer}", "reference_model=mono"
    )
    folder = root / plan_results(planner).path
    run_planned(planner)
    rows = json.loads((folder / "results.json").read_text())
    return root, planner, folder, [row for row in rows if row["system"] == "words"], said


def test_each_list_has_its_rows_and_a_kwslist_that_names_it(run):
    root, planner, _, rows, _ = run
    assert [(row["set"], row["kwlist"]) for row in rows] == [
        ("dev", "kwlist.xml"),
        *(("test", n) for n in LISTS),
    ]
    files = [root / part.path for part in (planner.corpus.ecf("test"), planner.reference("test"))]
    for row in rows[1:]:
        assert ElementTree.parse(root / row["kwslist"]).getroot().get("kwlist_filename") == row["kwlist"]
        reference = Reference.read(*files, root / "corpus/test" / row["kwlist"], ["charsplit"])
        hits = read_kwslist(root / row["kwslist"])
        assert hits.kwids == reference.kwlist.kwids
        assert row["atwv"] == pytest.approx(score(hits, reference).summary().atwv)
        assert row["stwv"] == 1


def test_a_word_in_two_segments_is_one_target_and_one_hit(run):
    root, _, folder, rows, said = run
    spoken = [word for recording in ("test0", "test1") for word, _ in said[recording]]
    times = sum(word in LISTS["conv.kwlist2.xml"] for word in spoken)
    scored = json.loads((folder / "findings.json").read_text())["sets"]["test/conv.kwlist2.xml"]
    assert scored["systems"]["words"]["targets"] == times
    assert read_kwslist(root / rows[1]["kwslist"]).decision.sum() == times


def test_the_character_error_rate_is_the_edit_distance_of_the_joined_words(run):
    root, planner, _, rows, _ = run
    heard, written = (
        {line.split()[0]: "".join(line.split()[1:]) for line in path.read_text().splitlines()}
        for path in (root / planner.word_error_rate("words", "dev").job / "text", root / "corpus/dev/text")
    )
    errors = sum(Levenshtein.distance(written[key], heard[key]) for key in written)
    assert rows[0]["cer"] == pytest.approx(100 * errors / sum(map(len, written.values())))


def test_the_terminal_and_the_report_tell_the_files_and_the_drawn_keywords(run, capsys):
    root, _, folder, _, _ = run
    print_results(root, folder.relative_to(root))
    for shown in (capsys.readouterr().out, (folder / "report.html").read_text()):
        for words in (
            "drawn at random from the transcripts of dev",
            "test/conv.kwlist3.xml",
            "CER",
            "charsplit",
        ):
            assert words in shown
