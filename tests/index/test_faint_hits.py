"""Making up for the faint hits that a compact index lacks."""

import json
from typing import ClassVar

import pytest

import kws as api
from kws.fusion.faint_hits import FaintHits
from kws.fusion.fitted import FittedNormalizer
from kws.fusion.kst import Kst
from kws.index.catalogue import CATALOGUE, Catalogue, writing
from tests.formats.hit_rows import scores_by_place
from tests.index.conftest import KEYWORDS, run_experiment
from tests.index.test_upkeep import WEAK, Listed, add


class Skipping(Listed):
    skips_faint_hits: ClassVar[bool] = True


def best_score(index):
    return api.SpeechIndex(index).search_list("ka").score.max()


def test_just_the_hours_in_compact_parts_are_made_up_for(tmp_path):
    compact, exhaustive = tmp_path / "compact", tmp_path / "exhaustive"
    for index in (compact, exhaustive):
        add(index, Skipping, "alpha", "mike")
        with writing(index) as writer:
            kst = FittedNormalizer(Kst(), {"count_scale": 0.005, "count_offset": 0}, 0.5)
            writer.catalogue.system.fitted["only"] = kst.to_json()
            # Each recording has 10 s, and one weak hit.
            writer.catalogue.system.faint_hits = {"only": FaintHits(iv_per_hour=360 * WEAK)}
            writer.commit()
    api.upgrade_index(compact)
    assert best_score(compact) == pytest.approx(best_score(exhaustive), rel=1e-7)
    for index in (compact, exhaustive):
        add(index, Skipping, "zulu")
    assert best_score(compact) == pytest.approx(best_score(exhaustive), rel=1e-7)

    with writing(compact) as writer:
        writer.catalogue.system.faint_hits = None
        writer.commit()
    assert best_score(compact) > best_score(exhaustive) * (1 + 1e-6)


def test_they_are_measured_on_dev_and_an_index_of_version_3_gains_them(trained, tmp_path):
    workdir, index = tmp_path / "work", tmp_path / "index"
    # A strict scan leaves out many hits, even of the toy's.
    filler = {"kind": "keyword_filler", "model": "mono", "weigh_states": False, "scan_margin": 3}
    # Each kind of combiner must take the estimates, and two of them ask for different keywords.
    combinations = {
        "known": {"kind": "fusionx", "of": ["filler", "words"]},
        "summed": {"kind": "combsum", "of": ["filler", "words"], "normalize": "kst"},
        "fused": {"kind": "log_linear", "of": ["known", "summed", "filler"]},
        "final": {"kind": "by_vocabulary", "of": ["fused", "filler"]},
    }
    searches = {"filler": filler, "words": trained.settings["searches"]["words"]}
    run_experiment(trained.settings | {"searches": searches, "combinations": combinations}, workdir)
    api.index_audio(index, trained.audio[0], workdir=workdir, cores=1)
    measured = Catalogue.read(index).system.faint_hits
    assert sum(measured["filler in fused"].model_dump().values()) > 0
    expected = scores_by_place(api.SpeechIndex(index).search_list(KEYWORDS))

    saved = json.loads((index / CATALOGUE).read_text())
    del saved["system"]["faint_hits"]
    (index / CATALOGUE).write_text(json.dumps(saved | {"version": 3}))
    without = scores_by_place(api.SpeechIndex(index).search_list(KEYWORDS))
    assert without.keys() == expected.keys() and without != pytest.approx(expected)

    api.export_model(workdir, model := tmp_path / "model.kws")
    assert api.index_audio(index, trained.audio[0], model_file=model) == 0
    assert Catalogue.read(index).system.faint_hits == measured
