"""What jobs ask of a cluster's queue, and whether the SGMM keeps within it."""

import logging
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from kws.acoustic.memory import sgmm_memory
from kws.acoustic.neural.device import choose_device, scoring_device
from kws.acoustic.pdf_posteriors import alignment_to_posteriors
from kws.acoustic.sgmm import density
from kws.acoustic.sgmm.density import SpeakerDensities, Subspace
from kws.acoustic.sgmm.speakers import SpeakerEstimator
from kws.acoustic.sgmm.statistics import Statistics
from kws.acoustic.sgmm.update import extended_baum_welch, maximise_likelihood
from kws.experiment.systems import plan_system
from tests.experiments import plan_preset


def planned_jobs(preset, workdir, *changes):
    planner = plan_preset(preset, workdir, *changes)
    for name in planner.experiment.searches:
        plan_system(planner, name)
    return list(planner.plan.jobs.values())


@pytest.mark.parametrize(
    ("preset", "changes", "expected"),
    [
        ("chen", [], {"train_dnn_model": 3, "train_smbr_model": 3}),
        ("karakos", [], {"train_dnn_model": 1}),
        ("karakos", ["models.dnn.device=cpu"], {}),
        ("wegmann", [], {"train_extractor": 3}),
        ("chen_small", [], {}),
        ("wegmann_small", [], {}),
    ],
)
def test_only_the_networks_of_full_size_presets_ask_for_a_gpu(tmp_path, preset, changes, expected):
    jobs = planned_jobs(preset, tmp_path, *changes)
    assert Counter(job.function.partition(":")[2] for job in jobs if job.gpus) == expected


def test_every_job_that_loads_an_sgmm_asks_by_its_size(tmp_path):
    searches = [
        f"searches.{kind}={{kind: {kind}, model: sgmm_mmi}}" for kind in ("keyword_filler", "point_process")
    ]
    small, large = (
        {
            job.title: job
            for job in planned_jobs(
                "sgmm", tmp_path, *searches, f"models.sgmm={{gaussians: 800, substates: {size}}}"
            )
        }
        for size in (1000, 81_000)
    )
    added = {title: large[title].request.memory_mb - job.request.memory_mb for title, job in small.items()}
    tables = 3 * 4 * 800 * 80_000 / 2**20
    loaders = {
        title
        for title in small
        if "sgmm" in title and title.split()[0] in ("train", "adapt", "decode", "events", "denominator")
    }
    loaders |= {"index dev for keyword_filler", "state weights of keyword_filler"}
    assert min(added[title] for title in loaders) >= tables - 1
    assert added["train sat"] == added["graph of sgmm and word"] == 0
    assert large["train sgmm"].request.worker_memory_mb > 2 * tables


def test_a_network_logs_its_device_and_scores_where_there_is_no_gpu(monkeypatch, caplog):
    monkeypatch.setattr("torch.cuda.device_count", lambda: 0)
    with caplog.at_level(logging.INFO):
        assert choose_device(scoring_device("cuda")).type == "cpu"
    assert "the network runs on cpu" in caplog.text
    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)
    assert scoring_device("cuda:1") == "cuda:1"


def random_subspace(substates, gaussians, size=4):
    normal = np.random.default_rng(0).standard_normal
    return Subspace(
        *(normal((gaussians, size, size)) / 9 for _ in "MN"),
        *(normal((gaussians, size)) / 9 for _ in "wu"),
        np.tile(np.eye(size), (gaussians, 1, 1)),
        normal((substates, size)),
        np.arange(0, substates + 1, 10),
        np.arange(substates // 10),
        np.full(substates, 0.1),
    )


def test_tables_made_in_pieces_are_those_made_whole(monkeypatch):
    whole = random_subspace(100, 7).tables
    monkeypatch.setattr(density, "TABLE_ROWS", 16)
    pieces = random_subspace(100, 7).tables
    np.testing.assert_allclose(pieces.normalisers, whole.normalisers, rtol=1e-6)
    np.testing.assert_allclose(pieces.weights, whole.weights, rtol=1e-6)


def sgmm_peaks(substates, gaussians):
    """The megabytes of arrays at the peak of scoring and adapting, and at that of an update."""
    random = np.random.default_rng(1)
    features, selected = random.normal(size=(8, 4)).astype(np.float32), np.tile(np.arange(3), (8, 1))
    posteriors = alignment_to_posteriors(np.arange(8, dtype=np.int32))
    tracemalloc.start()
    try:
        model = random_subspace(substates, gaussians)
        densities = SpeakerDensities(model, np.ones(4))
        frames = densities.project(features, selected)
        densities.log_likelihoods(frames)
        SpeakerEstimator(model).improve(np.ones(4), [(features, selected, posteriors)])
        scoring = tracemalloc.get_traced_memory()[1]
        statistics = Statistics(model)
        statistics.add(densities, features, frames, posteriors)
        maximise_likelihood(statistics, model.group_of_pdf, 5.0, np.eye(4), is_first=False)
        extended_baum_welch(statistics, 0.5)
        return np.array([scoring, tracemalloc.get_traced_memory()[1]]) / 2**20
    finally:
        tracemalloc.stop()


def test_an_sgmm_grows_by_no_more_than_its_request(monkeypatch):
    # As small a share of the tables as at full size.
    monkeypatch.setattr(density, "TABLE_ROWS", 500)
    sgmm_peaks(100, 10)  # loads the kernels
    measured = sgmm_peaks(12_000, 200) - sgmm_peaks(2000, 200)
    asked = np.subtract(sgmm_memory(12_000, 200, 1, 4), sgmm_memory(2000, 200, 1, 4))[:2]
    assert (0.7 * asked < measured).all()
    assert (measured < 1.1 * asked).all()
