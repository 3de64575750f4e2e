import json
from pathlib import Path

import numpy as np
import pytest

from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.kinds.models.denominator import DenominatorOptions, plan_denominators
from kws.kinds.models.model import ALIGNMENTS
from kws.kinds.models.sgmm import OBJECTIVES
from kws.lattice.alignment import load_alignments
from kws.lattice.decoder import BeamOptions
from kws.lattice.sequence_lattice import DenominatorLattices
from tests.experiments import plan_on_corpus, run_planned
from tests.toy import write_toy_corpus

TINY = (
    "features.plp.streams=[plp]",
    "models.mono={gaussians: 60, iterations: 8}",
    "models.sgmm={align_with: mono, gaussians: 8, leaves: 40, substates: 50}",
    "models.sgmm={speaker_dimension: 2, iterations: 5}",
    "models.sgmm_mmi={iterations: 1, denominator: {share: 0.5}}",
)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("sgmm")
    write_toy_corpus(root / "corpus", (("train", 40), ("dev", 8)))
    return root


def test_an_sgmm_and_mmi_train_and_decode_on_an_unadapted_gmms_features(root, monkeypatch):
    monkeypatch.chdir(root)
    planner = plan_on_corpus(root, "sgmm", *TINY)
    rates = [planner.word_error_rate(name, "dev") for name in ("sgmm", "sgmm_mmi")]
    halves = [plan_denominators(planner, "sgmm", DenominatorOptions(share=0.5, seed=seed)) for seed in (0, 1)]
    run_planned(planner)
    assert all(json.loads(Path(rate.path).read_text())["wer"] < 15 for rate in rates)

    kind, trained = planner.experiment.models["sgmm_mmi"], Path(planner.model("sgmm_mmi").path)
    assert kind.load(trained).front_end.deltas == 2
    assert len(load_alignments(trained / ALIGNMENTS)) == 40
    assert len(json.loads((trained / OBJECTIVES).read_text())) == 2
    plain = FeatureTable(Path(kind.plan_features(planner, "sgmm_mmi", "dev").path))
    for name, inputs in FeatureTable(Path(planner.model_inputs("sgmm_mmi", "dev").path)).items():
        np.testing.assert_array_equal(inputs[:, :-2], plain[name])
        assert inputs[:, -2:].all()
    first, second = (set(DenominatorLattices(Path(half.path))) for half in halves)
    assert len(first) == len(second) == 20
    assert first != second


def test_the_preset_builds_on_the_sat_models_features(root):
    planner = plan_on_corpus(root, "sgmm")
    for name in ("train", "dev"):
        features = planner.experiment.models["sgmm_mmi"].plan_features(planner, "sgmm_mmi", name)
        assert features == planner.model_inputs("sat", name)
    other = plan_on_corpus(root, "sgmm", "models.sgmm.adaptation.seconds=5")
    assert other.model("sgmm_mmi") == planner.model("sgmm_mmi")
    assert other.model_inputs("sgmm_mmi", "dev") != planner.model_inputs("sgmm_mmi", "dev")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["models.sgmm_mmi.align_with=sat"], "models.sgmm_mmi.align_with: 'sat' is of kind sat"),
        (["features.other={streams: [mfcc]}", "models.sgmm.features=other"], "models.sgmm.features: "),
    ],
)
def test_an_unsuitable_earlier_model_is_refused_before_anything_runs(root, changes, message):
    with pytest.raises(InputError, match=message):
        plan_on_corpus(root, "sgmm", *changes).lattices("sgmm_mmi", "word", "dev", BeamOptions())
