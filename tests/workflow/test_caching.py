"""What reruns after a change: the jobs whose folders get new names."""

import shutil

import pytest
import soundfile

from kws.experiment.recipe import Recipe
from kws.workflow.config import presets, read_config, with_changes
from tests.corpus.making import RATE, replace_in, tone, write, write_kaldi_corpus


class Project:
    def __init__(self, root):
        self.corpus, self.workdir = write_kaldi_corpus(root / "corpus"), root / "work"
        for name in ("dev", "test"):
            write(self.corpus / name / "keywords.txt", "noir\n")
        self.before = self.jobs()

    def jobs(self, *changes):
        settings = with_changes(read_config(presets()["gmm"]), [f"corpus.path={self.corpus}", *changes])
        return Recipe(settings, self.workdir, "config").jobs

    def rerun(self, *changes):
        return [job for folder, job in self.jobs(*changes).items() if folder not in self.before]

    def steps(self, *changes):
        return {job.step for job in self.rerun(*changes)}

    def titles(self, *changes):
        return {job.title for job in self.rerun(*changes)}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_default_written_out_or_a_stage_renamed_reruns_nothing(project):
    renamed = "models.first={kind: mono, features: plp}", "models.mono=null", "models.tri.align_with=first"
    assert project.steps("models.sat.seed=0", *renamed) == set()


def test_a_normaliser_reruns_no_search(project):
    assert project.steps("searches.words.normalize=sto") == {"normalize", "score", "report"}


def test_a_keyword_list_reruns_no_indexing(project):
    for name in ("dev", "test"):
        write(project.corpus / name / "keywords.txt", "the\n")
    assert project.steps() == {"corpus", "search", "normalize", "score", "report"}


def test_a_models_option_reruns_it_and_not_those_before_it(project):
    assert {title for title in project.titles("models.lda.leaves=9") if "train" in title} == {
        "train lda",
        "train sat",
    }


def test_adaptation_options_rerun_no_training(project):
    steps = project.steps("models.sat.adaptation.passes=1")
    assert {"adapt", "decode"} <= steps
    assert steps.isdisjoint({"train", "graph"})


def test_a_test_transcript_reaches_no_model_lattice_or_threshold(project):
    replace_in(project.corpus / "test/text", "vert", "noir")
    assert project.steps() == {"corpus", "reference", "score", "report"}


def test_a_training_transcript_reruns_training_but_not_features(project):
    replace_in(project.corpus / "train/text", "the noir", "noir the")
    assert {"train", "language", "decode"} <= project.steps()
    assert "features" not in project.steps()


def test_changed_audio_reruns_its_own_set_alone(project):
    soundfile.write(project.corpus / "audio/test 1.wav", tone(1000), RATE)
    assert "plp+pitch features of test" in project.titles()
    assert not any(
        "dev" in job.title or job.step == "train" for job in project.rerun() if job.step != "score"
    )


def test_a_copied_corpus_reruns_only_its_check(project, tmp_path):
    project.corpus = shutil.copytree(project.corpus, tmp_path / "copy/corpus")
    assert project.steps() - {"report"} == {"corpus"}


def test_sat_on_other_features_gets_a_front_end_of_its_own(project):
    assert "train LDA+MLLT for sat" in project.titles(
        "features.other={streams: [mfcc]}", "models.sat.features=other"
    )


def test_a_networks_threads_rerun_nothing(project):
    network = "models.net={kind: dnn, align_with: sat}", "searches.words.model=net"
    project.before = project.jobs(*network)
    assert project.steps(*network, "models.net.threads=7") == set()


def test_a_network_on_cuda_asks_for_a_gpu_to_train_but_not_to_decode(project):
    jobs = project.jobs("models.net={kind: dnn, align_with: sat, device: cuda}", "searches.words.model=net")
    titles = {job.title for job in jobs.values() if job.gpus}
    assert titles == {"train net"}
