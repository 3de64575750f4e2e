"""Acoustic scales, the choice of an iteration, lattice combination and a stated length, on the toy."""

import json
from pathlib import Path

import pytest

from kws.acoustic.gmm import GmmModel
from kws.errors import InputError
from kws.experiment.results import REPORT, RESULTS, plan_results
from kws.formats.store import read_header
from kws.kinds.model_folder import MODEL, UNADAPTED
from kws.kinds.models.iterations import CHOICE
from kws.lattice.lattice import LatticeSet
from kws.report.table import print_results
from tests.experiments import TOY_GMM, plan_on_corpus, run_planned
from tests.toy import write_toy_corpus

SMALL = (
    *TOY_GMM,
    "corpus.keywords=12",
    "models={tri: null, lda: {align_with: mono, leaves: 30, gaussians: 40, iterations: 3, dimension: 12}}",
    "models.sat={leaves: 30, gaussians: 40, iterations: 3, adaptation: {passes: 1}}",
)
SGMM = (
    "models.sgmm={kind: sgmm, align_with: sat, gaussians: 4, leaves: 30, substates: 40, iterations: 3, "
    "speaker_dimension: 2}"
)


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    root = tmp_path_factory.mktemp("trials")
    write_toy_corpus(root / "corpus", (("train", 40), ("dev", 10), ("test", 10)))
    return root


@pytest.fixture
def plan(toy, monkeypatch):
    monkeypatch.chdir(toy)
    return lambda *changes: plan_on_corpus(toy, "gmm", *SMALL, *changes)


def trainings(planner):
    return {folder for folder, job in planner.plan.jobs.items() if job.step == "train"}


def test_a_scale_reaches_adaptation_and_decoding_and_trains_nothing_again(plan):
    plain, scaled = plan(), plan("models.sat.acoustic_scale=0.04")
    lattices = [each.experiment.searches["words"].plan_lattices(each, "dev") for each in (plain, scaled)]
    assert trainings(plain) == trainings(scaled)
    assert plain.model_inputs("sat", "dev") != scaled.model_inputs("sat", "dev")
    run_planned(plain), run_planned(scaled)
    assert [LatticeSet.load(Path(each.path)).weights.lm_weight for each in lattices] == [15, 25]
    assert GmmModel.load(Path(scaled.model("sat").path) / UNADAPTED).acoustic_scale == 0.04


def test_features_that_are_given_twice_spread_twice_as_far_and_get_half_the_scale(plan):
    planner = plan(
        "features.twice={streams: [plp, plp]}",
        "models.mono={gaussians: 1, acoustic_scale: auto}",
        "models.double={kind: mono, features: twice, gaussians: 1, iterations: 8, acoustic_scale: auto}",
    )
    folders = [Path(planner.model(name).path) / MODEL for name in ("mono", "double")]
    run_planned(planner)
    single, double = (GmmModel.load(folder).acoustic_scale for folder in folders)
    assert single / double == pytest.approx(2, rel=0.1)


def test_bottleneck_networks_that_name_no_features_read_the_adapted_ones(plan):
    planner = plan("features.learnt={kind: bottleneck, align_with: sat}")
    table = planner.plan.jobs[planner.features("learnt", "dev").job]
    training = planner.plan.jobs[table.inputs["trained"][0]]
    assert [job.arguments["features"] for job in (training, table)] == [
        planner.model_inputs("sat", name).path for name in ("train", "dev")
    ]


@pytest.mark.parametrize("scale", [0, -1, "dev"])
def test_a_scale_must_be_positive_or_auto(plan, scale):
    with pytest.raises(InputError, match=r"models\.sat\.acoustic_scale"):
        plan(f"models.sat.acoustic_scale={scale}")


@pytest.mark.parametrize(
    "changes",
    [
        (
            SGMM,
            "models.sgmm.acoustic_scale=0.06",
            "models.tuned={kind: sgmm_mmi, align_with: sgmm, iterations: 2}",
        ),
        (
            "models.dnn={kind: dnn, align_with: sat, layers: 1, width: 32, context: 1, realignments: 0}",
            "models.tuned={kind: smbr, align_with: dnn, epochs: 2, frame_smoothing: 0.1}",
        ),
    ],
    ids=["MMI", "sMBR"],
)
def test_the_iteration_with_the_lowest_wer_on_dev_is_kept(plan, changes, monkeypatch):
    rates = iter([30.0, 10.0, 20.0])
    monkeypatch.setattr("kws.kinds.models.iterations.weights_for_wer", lambda *_: (None, next(rates)))
    planner = plan(*changes, "models.tuned={keep: best_on_dev, denominator: {acoustic_scale: 0.03}}")
    chosen = planner.model("tuned")
    run_planned(planner)
    arguments = planner.plan.jobs[chosen.job].arguments
    candidates = [arguments["start"], *(f"{arguments['trained']}/iterations/{number}" for number in (1, 2))]

    def checksums(folder):
        return [
            read_header(path.parent)["checksums"] for path in sorted(Path(folder, MODEL).rglob("header.json"))
        ]

    assert [checksums(each) == checksums(chosen.path) for each in candidates] == [False, True, False]
    assert checksums(candidates[2]) == checksums(arguments["trained"])
    assert json.loads(Path(chosen.path, CHOICE).read_text()) == {"dev_wers": [30, 10, 20], "iteration": 1}
    kind = planner.experiment.models["tuned"]
    assert kind.load(Path(chosen.path)).acoustic_scale == (0.06 if kind.kind == "sgmm_mmi" else 0.1)


def test_united_lattices_are_decoded_searched_and_scored_for_a_stated_length(plan, capsys):
    changes = ("searches.mono={model: mono}", "searches.both={kind: mbr, of: [words, mono], weights: [2, 1]}")
    plain, stated = plan(*changes), plan(*changes, "stated_hours=10")
    folders = [Path(plan_results(planner).path) for planner in (plain, stated)]
    run_planned(plain), run_planned(stated)
    nist, both = (json.loads((folder / RESULTS).read_text()) for folder in folders)
    assert [{key: row[key] for key in nist[0]} for row in both] == nist
    united = next(row for row in both if (row["system"], row["set"]) == ("both", "test"))
    assert united["wer"] < 15
    assert united["stwv"] > 0.9
    assert united["stated_hours"] == 10
    assert united["stated_mtwv"] >= max(united["stated_atwv"], united["mtwv"] - 0.05)
    page = (folders[1] / REPORT).read_text()
    assert "As if the set lasted 10 hours" in page
    assert "Is each set like dev?" in page
    print_results(Path(), str(folders[1]))
    assert "test: As if the set lasted 10 hours (not NIST's figure)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ("{kind: keyword_filler, model: sat}", "'other' makes none"),
        ("{model: sat, units: pieces}", "'other' makes none"),
    ],
)
def test_only_word_lattices_are_united(plan, search, message):
    planner = plan(
        "units.pieces={kind: phone}",
        f"searches.other={search}",
        "searches.both={kind: mbr, of: [words, other]}",
    )
    with pytest.raises(InputError, match=message):
        plan_results(planner)
