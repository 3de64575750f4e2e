from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from kws.errors import InputError
from kws.features.framing import count_frames
from kws.features.stream import Stream
from kws.features.table import FeatureTable
from kws.features.transforms import add_deltas, splice
from kws.kinds.features import Features, compute_features, train_stream
from kws.options import parse_options, to_plain
from kws.workflow.plan import Artefact, Plan
from tests.features.signals import RATE, glide, noise

SEGMENTS = {"a1": ("ann", 0, 1), "a2": ("ann", 1, 2), "b1": ("bob", 2, 3), "tiny": ("bob", 2.5, 2.51)}


class Ramp(Stream):
    extra_frames: int = 0
    start: str = "0"

    def extract(self, samples, rate):
        return float(self.start) + np.arange(count_frames(len(samples), rate) + self.extra_frames)[:, None]


def ramp(**options):
    return {"kind": f"{__name__}:Ramp", **options}


@pytest.fixture
def speech(tmp_path):
    folder = tmp_path / "speech"
    folder.mkdir()
    soundfile.write(
        folder / "r.wav", np.concatenate([glide(150, 150)[0], noise(), 5 * noise()]) / 32768, RATE
    )
    (folder / "wav.scp").write_text("r r.wav\n")
    (folder / "reco2channel").write_text("r 1\n")
    (folder / "segments").write_text("".join(f"{key} r {row[1]} {row[2]}\n" for key, row in SEGMENTS.items()))
    (folder / "utt2spk").write_text("".join(f"{key} {row[0]}\n" for key, row in SEGMENTS.items()))
    return folder


@pytest.fixture
def compute(speech, tmp_path_factory):
    def compute(speed=1.0, max_failed_share=0.5, trained=None, **options):
        features, out = parse_options(Features, options, "config.yaml"), tmp_path_factory.mktemp("features")
        compute_features(out, features, speech, [trained] * len(features.streams), speed, max_failed_share)
        return FeatureTable(out)

    return compute


def test_the_default_is_plp_and_pitch_less_each_speakers_mean(compute):
    table = compute()
    assert (table.dimension, table.frame_shift) == (16, 0.01)
    assert table.speaker_of == {"a1": "ann", "a2": "ann", "b1": "bob"}
    np.testing.assert_allclose(np.vstack([table["a1"], table["a2"]]).mean(axis=0), 0, atol=1e-4)
    np.testing.assert_allclose(table["b1"].mean(axis=0), 0, atol=1e-4)
    assert table["a1"][:, 0].mean() > 0.5
    assert not any(path.is_dir() for path in table.folder.iterdir())


def test_variance_normalisation_then_deltas_then_splicing(compute):
    plain = compute(streams=["mfcc"], cmvn="mean_variance")["b1"]
    np.testing.assert_allclose(plain.std(axis=0), 1, atol=1e-4)
    rich = compute(streams=["mfcc"], cmvn="mean_variance", deltas=2, splice=1)["b1"]
    np.testing.assert_allclose(rich, splice(add_deltas(plain), 1), atol=1e-6)


def test_speed_scales_length_and_pitch_and_keeps_ids(compute):
    table = compute(speed=1.25, streams=["f0"], cmvn="none")
    assert table.frame_counts == {"a1": 78, "a2": 78, "b1": 78}
    assert np.exp(np.median(table["a1"])) == pytest.approx(150 * 1.25, rel=0.01)


def test_a_short_utterance_is_listed_and_stops_the_job_past_the_share(compute):
    assert (compute().folder / "failed.txt").read_text().startswith("tiny is shorter than one frame")
    with pytest.raises(InputError, match=r"(?s)1 of 4 utterances.*tiny"):
        compute(max_failed_share=0.1)


def test_features_that_are_not_finite_are_failures(compute):
    with pytest.raises(InputError, match=r"a1 .*not finite"):
        compute(streams=[ramp(start="nan")])


def test_streams_are_trimmed_by_two_frames_at_most(compute):
    assert compute(streams=["mfcc", ramp(extra_frames=-2)], cmvn="none")["a1"][:, -1].tolist() == [*range(96)]
    with pytest.raises(InputError, match=r"disagree .* 'a1' \(mfcc 98, .*Ramp 101\)"):
        compute(streams=["mfcc", ramp(extra_frames=3)])


def test_filters_must_fit_the_sample_rate():
    with pytest.raises(InputError, match="do not fit audio at 8000 Hz"):
        parse_options(Features, {"streams": [{"kind": "fbank", "high_frequency": 7600}]}, "config.yaml")


def test_options_survive_the_trip_to_a_job():
    features = Features.model_validate({"streams": [{"kind": "plp", "cepstra": 10}, "sacc"]})
    assert Features.model_validate(to_plain(features)) == features


def test_a_trained_stream_is_planned_once_and_on_train_alone(tmp_path):
    planner = SimpleNamespace(
        plan=Plan(tmp_path),
        corpus=SimpleNamespace(speech=lambda name: Artefact(name, name, name)),
        experiment=SimpleNamespace(max_failed_share=0.1),
    )
    features = Features.model_validate({"streams": ["mfcc", "sacc"]})
    tables = [
        features.plan(planner, "dev"),
        features.plan(planner, "test"),
        features.plan(planner, "dev", 0.9),
    ]
    (training,) = (job for job in planner.plan.jobs.values() if job.function.endswith("train_stream"))
    assert training.needs == ("train",)
    assert len({table.digest for table in tables}) == 3
    assert all(training.folder in planner.plan.jobs[table.job].needs for table in tables)


def test_a_trained_stream_reaches_the_table(compute, speech, tmp_path):
    sacc = {"kind": "sacc", "training_seconds": 30}
    train_stream(tmp_path / "sacc", Stream.model_validate(sacc), speech, RATE)
    table = compute(streams=[sacc], cmvn="none", trained=tmp_path / "sacc")
    assert table["a1"][:, 1].mean() > 0 > table["a2"][:, 1].mean()
