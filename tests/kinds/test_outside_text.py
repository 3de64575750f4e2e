"""Extra text for the language model, and probabilities of pronunciations and silences."""

import gzip
import json
import logging
from pathlib import Path

import pytest

from kws.errors import InputError
from kws.formats.arpa import read_arpa, write_arpa
from kws.formats.lexicon import Entry, parse_phones, read_prepared_lexicon, write_prepared_lexicon
from kws.kinds.units.extra_text import ExtraTextOptions, add_text
from kws.kinds.units.folder import LANGUAGE_MODEL, LEXICON
from kws.kinds.units.probabilities import read_probabilities
from kws.lang.graph import DecodingGraph
from kws.lang.ngram import NgramOptions, train_ngram
from kws.lang.pronunciation_model import EDGE, PronunciationModel
from kws.workflow.config import read_config
from tests.experiments import TOY_GMM, plan_on_corpus, run_planned
from tests.toy import write_toy_corpus

MONO = (*TOY_GMM, "models={tri: null, lda: null, sat: null}", "searches.words.model=mono")


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    root = tmp_path_factory.mktemp("outside")
    write_toy_corpus(root / "corpus", (("train", 30), ("dev", 8)))
    return root


@pytest.fixture
def plan(toy, monkeypatch):
    monkeypatch.chdir(toy)
    return lambda *changes: plan_on_corpus(toy, "gmm", *MONO, *changes)


def test_new_words_join_the_graph_and_the_system_is_marked(plan, toy):
    (toy / "news.txt.gz").write_bytes(
        gzip.compress(b"Ka,\xc2\xa0SAMU ki. Samu 1984 mi!\r\n\r\nkuku ziz su\n")
    )
    planner = plan("units.word.extra_text={files: news.txt.gz, new_words: 1}")
    units, graph = Path(planner.units("word").path), planner.graph("mono", "word")
    run_planned(planner)
    lexicon, model = read_prepared_lexicon(units / LEXICON), read_arpa(units / LANGUAGE_MODEL)
    assert "".join(phone.base for phone in lexicon["samu"][0]) == "samu"
    assert not {"kuku", "ziz", "1984", "ka,"} & lexicon.keys()
    assert {("ka", "samu", "ki"), ("<s>", "samu")} <= model.entries.keys()
    assert "samu" in DecodingGraph.load(Path(graph.path)).words
    assert planner.experiment.outside_resources("words") == ("the text news.txt.gz",)


def test_text_in_another_script_is_refused_and_devs_own_is_warned_of(plan, toy, caplog, monkeypatch):
    (toy / "greek.txt").write_text("καλημέρα κόσμε\n")
    planner = plan("units.word.extra_text.files=[greek.txt]")
    planner.units("word")
    with pytest.raises(InputError, match="no word of the lexicon"):
        run_planned(planner)
    monkeypatch.setattr("kws.kinds.units.extra_text.TELLING_LENGTH", 2)
    lines = (toy / "corpus/dev/text").read_text().splitlines()
    (toy / "leak.txt").write_text("\n".join(line.split(" ", 1)[1] for line in lines))
    planner = plan("units.word.extra_text.files=[leak.txt]")
    planner.units("word")
    with caplog.at_level(logging.WARNING):
        run_planned(planner)
    assert "of dev's sentences" in caplog.text


def test_text_without_spaces_is_cut_into_the_lexicons_words(tmp_path):
    words = {"我哋": ["o", "d"], "食": ["s"], "飯": ["f"]}
    write_prepared_lexicon(
        tmp_path / LEXICON, [Entry(word, parse_phones(phones)) for word, phones in words.items()]
    )
    write_arpa(tmp_path / LANGUAGE_MODEL, train_ngram([["食", "飯"]], words, NgramOptions()))
    (tmp_path / "web.txt").write_text("我哋食飯。食飯！", encoding="utf-8")
    (tmp_path / "dev").write_text("one 我哋 食\n", encoding="utf-8")
    (out := tmp_path / "out").mkdir()
    add_text(
        out,
        tmp_path,
        ExtraTextOptions(files=tmp_path / "web.txt"),
        [],
        NgramOptions(),
        tmp_path / "dev",
        unspaced=True,
    )
    assert read_prepared_lexicon(out / LEXICON).keys() == words.keys()
    assert {("我哋", "食", "飯"), ("食", "飯", "</s>")} <= read_arpa(out / LANGUAGE_MODEL).entries.keys()


def test_paths_start_at_the_config(tmp_path):
    config = "units: {word: {extra_text: {files: [a.txt, b.txt]}, probabilities: {lexiconp: p.txt}}}"
    (tmp_path / "mine.yaml").write_text(config)
    units = read_config(tmp_path / "mine.yaml")["units"]["word"]
    assert units["extra_text"]["files"] == [str(tmp_path / "a.txt"), str(tmp_path / "b.txt")]
    assert units["probabilities"]["lexiconp"] == str(tmp_path / "p.txt")


def test_the_alignments_show_where_the_toy_pauses(plan):
    planner = plan("units.weighed.probabilities.align_with=mono", "searches.words.units=weighed")
    rate, counted = (
        planner.word_error_rate("words", "dev"),
        planner.experiment.units["weighed"].plan_probabilities(planner, ""),
    )
    assert planner.graph("mono", "weighed") != planner.graph("mono", "word")
    assert planner.units("weighed") == planner.units("word")
    run_planned(planner)
    model = PronunciationModel.load(Path(counted.path))
    # Every utterance begins and ends in silence, and about a third of the other words are followed by one.
    assert model.table[EDGE].silence_after > 0.95
    assert model.table[EDGE].after_silence > 1.3 > 0.3 > model.table[EDGE].after_speech
    assert 0.5 < model.silence_probability < 0.8
    assert json.loads(Path(rate.path).read_text())["wer"] < 15


def read_lexiconp(folder, content, silences=True):
    entries = [
        Entry(word, parse_phones(phones))
        for word, *phones in (["the", "DH", "AH0"], ["the", "DH", "IY1"], ["a", "AH0"])
    ]
    write_prepared_lexicon(folder / "lexicon.tsv", entries)
    (folder / "lexiconp.txt").write_bytes(content)
    read_probabilities(folder / "out", folder / "lexiconp.txt", "", folder / "lexicon.tsv", silences, None)
    return [tuple(numbers) for numbers in PronunciationModel.load(folder / "out").table.values()]


@pytest.mark.parametrize(
    "content",
    [
        b"the 1.0 DH AH0\nthe 0.25 DH IY1\nother 1.0 AH1 DH\n",
        b"THE\t1\tDH AH0\r\nTHE(2)\t0,25\tDH IY1\r\n",
        "the 1.0\tDH AH0\nthe 2.5e-1\tDH IY1".encode("utf-16"),
    ],
)
def test_a_lexiconp_is_read_however_it_was_saved(tmp_path, content):
    assert read_lexiconp(tmp_path, content) == [(1, None, 1, 1), (0.25, None, 1, 1)]


@pytest.mark.parametrize("content", [b"a 0.5 0.2 1.5 0.9 AH0\n", b"a\t0.5\t0.2\t1.5\t0.9\tAH0\n"])
def test_the_silence_columns_of_kaldi_and_mfa_are_read(tmp_path, content):
    assert read_lexiconp(tmp_path, content) == [(0.5, 0.2, 1.5, 0.9)]
    assert read_lexiconp(tmp_path, content, silences=False) == [(0.5, None, 1, 1)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"the 1.0 DH AH0\na 1.5 AH0\n", r"lexiconp.txt:2: 'a' has a probability outside"),
        (b"the DH AH0\n", "no line has a probability"),
    ],
)
def test_a_file_without_sound_probabilities_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_lexiconp(tmp_path, content)
