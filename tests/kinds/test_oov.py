"""An unknown keyword's way from the query to the kwslist, by every search that can find one."""

import json
import logging
from pathlib import Path

import numpy as np
import pytest
import yaml

from kws.errors import InputError
from kws.experiment.results import condition_of, final_system, plan_results
from kws.formats.kwslist import read_kwslist
from kws.kinds.experiment import parse_experiment
from kws.workflow.config import presets, read_config, with_changes
from tests.experiments import plan_settings, run_planned
from tests.toy import write_toy_corpus

CONFIG = """
features:
  plain: {streams: [mfcc]}
units:
  bpe: {kind: bpe, size: 4, order: 2}
  syllable: {kind: syllable, order: 2}
  character: {kind: character, order: 2}
  unigram: {kind: unigram, size: 4, order: 2}
  phone: {kind: phone, order: 2}
  known: {kind: known_keywords}
models:
  mono: {kind: mono, features: plain, gaussians: 40, iterations: 6}
searches:
  words: {model: mono}
  bpe: {model: mono, units: bpe}
  syllable: {model: mono, units: syllable}
  character: {model: mono, units: character}
  unigram: {model: mono, units: unigram}
  phone: {model: mono, units: phone}
  proxies: {kind: proxies, model: mono, normalize: by_vocabulary}
  fuzzy: {kind: fuzzy, model: mono, units: bpe}
  consensus: {kind: confusion_network, model: mono}
  phone_network: {kind: confusion_network, model: mono, units: bpe, tokens: phones, score: geometric_mean}
  letter_network: {kind: confusion_network, model: mono, tokens: characters}
  syllable_network: {kind: confusion_network, model: mono, tokens: syllables}
  known: {model: mono, units: known}
combinations:
  unknown: {kind: combsum, of: [bpe, fuzzy], keywords: oov}
  both: {kind: by_vocabulary, of: [words, unknown]}
  cheating: {kind: max, of: [words, known]}
"""
UNSEEN = ("kumi", "sika")
KEYWORDS = ["i", "uma", "su asu", "ki", *UNSEEN, "kumi uma", "mi sika", "kæ"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oov")
    truth = write_toy_corpus(folder / "corpus", (("train", 120), ("dev", 24), ("test", 24)))
    lines = (folder / "corpus/train/text").read_text().splitlines()
    kept = {line.split()[0] for line in lines if set(UNSEEN).isdisjoint(line.split())}
    for path in (folder / "corpus/train/text", folder / "corpus/train/segments"):
        path.write_text(
            "".join(line for line in path.read_text().splitlines(True) if line.split()[0] in kept)
        )
    for name in ("dev", "test"):
        (folder / "corpus" / name / "kwlist.txt").write_text("\n".join(KEYWORDS), encoding="utf-8")
    warnings = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: warnings.append(record.getMessage())
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(logging.getLogger("kws"), "handlers", [handler])
        planner = plan_settings(yaml.safe_load(CONFIG) | {"corpus": {"path": str(folder / "corpus")}}, folder)
        results = Path(plan_results(planner).path)
        run_planned(planner)
    rows = json.loads((folder / results / "results.json").read_text())
    return folder, {row["system"]: row for row in rows if row["set"] == "test"}, warnings, truth


def hits_of(finished, system, phrase):
    folder, rows, *_ = finished
    hits = read_kwslist(folder / rows[system]["kwslist"])
    return hits.select(hits.keyword == KEYWORDS.index(phrase))


@pytest.mark.parametrize(
    "system", ["bpe", "unigram", "syllable", "character", "phone", "fuzzy", "phone_network", "known", "both"]
)
def test_unknown_keywords_are_found(finished, system):
    for phrase in ("kumi", "sika", "kumi uma"):
        hits = hits_of(finished, system, phrase)
        best = hits.score.argmax()
        words, starts = zip(*finished[3][hits.recordings[hits.recording[best]][0]], strict=True)
        nearest = np.abs(np.array(starts) - hits.start[best]).argmin()
        assert " ".join(words[nearest:]).startswith(phrase)
    assert len(hits_of(finished, system, "kæ")) == 0


def test_proxies_reach_occurrences_that_words_cannot(finished):
    rows = finished[1]
    assert rows["proxies"]["stwv"] > rows["words"]["stwv"] + 0.2
    assert len(hits_of(finished, "proxies", "kæ")) == 0


def test_a_word_search_finds_none_and_lends_the_rest(finished):
    rows = finished[1]
    assert rows["words"]["atwv_oov"] == rows["consensus"]["atwv_oov"] == rows["unknown"]["atwv_iv"] == 0
    assert rows["both"]["atwv_iv"] == rows["words"]["atwv_iv"]
    assert rows["both"]["atwv_oov"] == rows["unknown"]["atwv_oov"] > 0.5
    assert rows["consensus"]["wer"] == pytest.approx(rows["words"]["wer"], abs=5)
    assert rows["bpe"]["wer"] is None
    for network in ("letter_network", "syllable_network"):
        assert rows[network]["stwv"] >= rows["words"]["stwv"] > 0.4


def test_a_strange_letter_is_named(finished):
    assert any("'kæ'" in warning and "'æ' (U+00E6)" in warning for warning in finished[2])


def test_results_say_their_condition_and_the_final_one_is_pre_indexed(finished):
    rows = finished[1]
    assert {name for name, row in rows.items() if row["condition"] == "keywords known"} == {
        "known",
        "cheating",
    }
    assert rows["final"] == rows["both"] | {"system": "final"}
    asked = with_changes(yaml.safe_load(CONFIG), ["combinations.final={kind: max, of: [known]}"])
    experiment = parse_experiment(asked, "test")
    assert condition_of(experiment, final_system(experiment)) == "keywords known"


def test_only_known_keywords_decode_again_for_a_new_list(finished):
    folder = finished[0]
    kwlist, plans = folder / "corpus/test/kwlist.txt", []
    for keywords in (["uma"], KEYWORDS):
        kwlist.write_text("\n".join(keywords), encoding="utf-8")
        planner = plan_settings(yaml.safe_load(CONFIG) | {"corpus": {"path": str(folder / "corpus")}}, folder)
        plan_results(planner)
        plans.append(planner.plan.jobs)
    again = [
        job.title
        for name, job in plans[0].items()
        if name not in plans[1] and job.step in ("decode", "index", "tune")
    ]
    assert again
    assert all("known" in title for title in again)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ("{kind: proxies, model: mono, units: bpe}", "kind 'proxies' needs units that are whole words"),
        ("{model: mono, units: bpe, tune: wer}", "'tune: wer' needs units that are whole words"),
        ("{kind: confusion_network, model: mono, units: bpe, tokens: syllables}", "made from whole words"),
    ],
)
def test_pieces_are_refused_where_words_are_needed(search, message, tmp_path):
    with pytest.raises(InputError, match=message):
        plan_results(
            plan_settings(with_changes(yaml.safe_load(CONFIG), [f"searches.wrong={search}"]), tmp_path)
        )


@pytest.mark.parametrize("preset", ["oov", "karakos"])
def test_the_presets_end_in_a_pre_indexed_system(preset, tmp_path):
    planner = plan_settings(read_config(presets()[preset]), tmp_path)
    plan_results(planner)
    assert condition_of(planner.experiment, final_system(planner.experiment)) == "pre-indexed"
