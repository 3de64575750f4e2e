from pathlib import Path

import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from tests.experiments import TOY_GMM, plan_on_corpus, run_planned
from tests.toy import write_toy_corpus

ON_MONOPHONES = (
    *TOY_GMM,
    "models={tri: null, lda: null, sat: null, tdnn: null}",
    "searches.filler.model=mono",
)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    root = tmp_path_factory.mktemp("filler")
    return root, write_toy_corpus(root / "corpus", (("train", 40), ("dev", 8), ("test", 8)))


def opened(root, *changes):
    planner = plan_on_corpus(root, "filler", *ON_MONOPHONES, *changes)
    search = planner.experiment.searches["filler"]
    index, resources = search.plan_index(planner, "filler", "test"), search.plan_resources(planner, "filler")
    run_planned(planner)
    return search.open(Path(index.path), {name: Path(own.path) for name, own in resources.items()})


@pytest.mark.parametrize(
    "changes", ["{}", "{score: confidence, weigh_states: false, realign: false, loop: unigram}"]
)
def test_the_preset_finds_the_toy_corpus_keywords(corpus, changes, monkeypatch):
    monkeypatch.chdir(corpus[0])
    planner = plan_on_corpus(corpus[0], "filler", *ON_MONOPHONES, f"searches.filler={changes}")
    files = planner.corpus.ecf("test"), planner.reference("test"), planner.corpus.kwlist("test")
    folder = planner.raw_hits("filler", "test")
    run_planned(planner)
    hits = Hits.load(Path(folder.path))
    assert hits.score.min() > 0 and hits.score.max() <= 1
    summary = score(hits, Reference.read(*(Path(file.path) for file in files))).summary()
    assert summary.stwv > 0.95 and summary.otwv > 0.8


def test_an_unknown_word_is_found_and_one_in_another_script_is_warned_of(corpus, monkeypatch, caplog):
    root, truth = corpus
    monkeypatch.chdir(root)
    search = opened(root)
    hits = search(Kwlist.from_phrases(["kum", "привет", "kumi привет"]))
    assert hits.oov_count.tolist() == [1, 1, 1] and set(hits.keyword) == {0}
    assert "привет" in caplog.text
    said = [(file, time) for file in ("test0", "test1") for word, time in truth[file] if word == "kumi"]
    assert said
    for file, time in said:
        assert np.abs(hits.start[hits.recording == hits.recordings.index((file, 1))] - time).min() < 0.05
    assert len(search(Kwlist.from_phrases(["привет"]))) == 0


def test_a_long_pause_ends_a_phrase(corpus, monkeypatch):
    root, truth = corpus
    monkeypatch.chdir(root)
    words = [word for word, _ in truth["test0"]]
    kwlist = Kwlist.from_phrases(
        sorted({" ".join(words[first : first + 2]) for first in range(len(words) - 1)})
    )
    loose, strict = (opened(root, f"searches.filler.max_gap={gap}")(kwlist) for gap in (0.5, 0))
    assert 0 < len(strict) < len(loose)


def test_options_of_the_search_leave_the_index_alone(corpus):
    digests = []
    for change in ("{}", "{entry_weight: 5, weigh_states: false}", "{acoustic_weight: 0.5}"):
        planner = plan_on_corpus(corpus[0], "filler", f"searches.filler={change}")
        digests.append(planner.experiment.searches["filler"].plan_index(planner, "filler", "test").digest)
    assert digests[0] == digests[1] != digests[2]
    with pytest.raises(InputError, match="entry_weight"):
        plan_on_corpus(corpus[0], "filler", "searches.filler.entry_weight=0")
