import json
from pathlib import Path

import numpy as np
import pytest

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from tests.experiments import TOY_GMM, plan_on_corpus, run_planned
from tests.toy import write_toy_corpus

SEARCHES = ("monophone", "monophone_network", "monophone_lattice", "ppm_lattice", "ppm")
ON_A_GMM = (
    *TOY_GMM,
    "models={tri: null, lda: null, sat: null, tdnn: null}",
    *(f"searches.{name}.model=mono" for name in ("words", *SEARCHES)),
    *(f"searches.{name}.tune=wer" for name in SEARCHES if "_" in name),
)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    root = tmp_path_factory.mktemp("ppm")
    return root, write_toy_corpus(root / "corpus", (("train", 40), ("dev", 12), ("test", 8)))


@pytest.fixture
def planner(corpus, monkeypatch):
    monkeypatch.chdir(corpus[0])
    return plan_on_corpus(corpus[0], "ppm", *ON_A_GMM)


@pytest.mark.parametrize("name", SEARCHES)
def test_each_search_of_the_preset_finds_the_toy_corpus_keywords(planner, name):
    files = planner.corpus.ecf("test"), planner.reference("test"), planner.corpus.kwlist("test")
    folder, errors = planner.raw_hits(name, "test"), planner.word_error_rate(name, "test")
    run_planned(planner)
    hits = Hits.load(Path(folder.path))
    assert hits.score.min() > 0 and hits.score.max() <= 1 + 1e-6
    assert score(hits, Reference.read(*(Path(file.path) for file in files))).summary().otwv > 0.6
    assert (errors is not None) == ("_" in name)
    if errors:
        assert json.loads(Path(errors.path).read_text())["wer"] < (45 if "network" in name else 25)


def test_an_unknown_word_is_found_and_one_in_another_script_is_warned_of(planner, corpus, caplog):
    kind = planner.experiment.searches["ppm"]
    index, resources = kind.plan_index(planner, "ppm", "test"), kind.plan_resources(planner, "ppm")
    run_planned(planner)
    search = kind.open(Path(index.path), {key: Path(own.path) for key, own in resources.items()})
    hits = search(Kwlist.from_phrases(["ka привет", "kum"]))
    assert hits.oov_count.tolist() == [1, 1] and set(hits.keyword) == {1} and "привет" in caplog.text
    best = np.argmax(hits.score)
    spoken = corpus[1][hits.recordings[hits.recording[best]][0]]
    assert min(spoken, key=lambda said: abs(said[1] - hits.start[best]))[0] == "kumi"
    assert len(search(Kwlist.from_phrases(["привет"]))) == 0
