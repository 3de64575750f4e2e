"""The `whisper` search from end to end, with whisper-tiny on synthetic English."""

import json
import shutil

import numpy as np
import pytest
import soundfile

import kws as api
from kws.corpus.dataset import nist_sources, read_utterances
from kws.errors import InputError
from kws.experiment.recipe import Recipe
from kws.formats.kwslist import read_kwslist
from kws.kinds.searches.whisper_decoding import word_recall
from kws.scoring.twv import score
from kws.search.whisper.windows import stretches
from scripts.presets import reference_of
from scripts.tables import whisper_baseline
from tests.english import write_english
from tests.experiments import plan_settings, run_jobs

pytest.importorskip("ctranslate2")
pytest.importorskip("espeakng_loader")

SEARCH = {"kind": "whisper", "checkpoint": "openai/whisper-tiny", "branching": 1}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """The corpus's folder, and when each word begins in each recording."""
    return (root := tmp_path_factory.mktemp("english")), write_english(root)


def settings_of(root, **changes):
    return {"corpus": {"path": str(root)}, "searches": {"whisper": SEARCH | changes}, "jobs": 2}


def run(settings, workdir):
    """The results on test."""
    recipe = Recipe(settings, workdir, "test")
    run_jobs(recipe.pending.values(), workdir)
    recipe.publish()
    rows = json.loads((workdir / "exp/results.json").read_text())
    return next(row for row in rows if (row["system"], row["set"]) == ("whisper", "test"))


@pytest.fixture(scope="module")
def experiment(corpus, tmp_path_factory):
    workdir = tmp_path_factory.mktemp("whisper")
    return workdir, run(settings_of(corpus[0]), workdir)


def test_keywords_are_found_on_time_in_shards(corpus, experiment):
    workdir, row = experiment
    hits, errors = read_kwslist(workdir / row["kwslist"]), []
    for rows, recording, word in zip(
        hits.posting_lists(), "ccd", ["university", "twenty", "united"], strict=False
    ):
        assert hits.recordings[hits.recording[rows[0]]] == (recording, 1)
        errors.append(abs(hits.start[rows[0]] - corpus[1][recording, word]))
    # Times come from the decoder's attention, which in the smallest model strays on a synthetic voice.
    assert np.median(errors) < 0.2 and max(errors) < 0.35
    assert row["wer"] < 25 and row["outside_resources"] == ["openai/whisper-tiny"]


def melody(seconds, rate):
    """Plucked notes, which are as harmonic as a voice."""
    times = np.arange(rate // 2) / rate
    pitches = 220 * 2 ** (np.random.default_rng(0).choice([0, 2, 4, 7, 9], 2 * seconds) / 12)
    notes = (sum(np.sin(2 * np.pi * n * pitch * times) / n for n in range(1, 6)) for pitch in pitches)
    return np.concatenate([0.2 * note * np.exp(-4 * times) for note in notes])


def test_new_audio_is_indexed_and_noise_or_music_gives_no_confident_hit(corpus, experiment, tmp_path):
    soundfile.write(tmp_path / "noise.wav", 0.1 * np.random.default_rng(0).normal(size=320_000), 16000)
    soundfile.write(tmp_path / "music.wav", melody(15, 16000), 16000)
    audio = [corpus[0] / "c.flac", tmp_path / "noise.wav", tmp_path / "music.wav"]
    api.index_audio(tmp_path / "index", audio, workdir=experiment[0], cores=1)
    index = api.SpeechIndex(tmp_path / "index")
    best = index.search("University")[0]
    assert (best.file, best.heard, best.after.split()[0]) == ("c", "university", "tomorrow")
    assert best.start == pytest.approx(corpus[1]["c", "university"], abs=0.2)
    hits = index.search_list(["you", "the", "thank you", "music", "thanks for watching"], raw=True)
    assert {hits.recordings[number][0] for number in hits.recording[hits.score > 0.4]} <= {"c"}


def test_whisper_is_dropped_where_it_cannot_write_devs_words(corpus, tmp_path, monkeypatch, caplog):
    root = shutil.copytree(corpus[0], tmp_path / "corpus")
    (root / "dev/text").write_text("b0 mwana adii\nb1 ngá isongo\nb2 bísí lekaa\n")
    monkeypatch.delattr("kws.pretrained.whisper.recognizer.Recognizer")
    row = run(settings_of(root), tmp_path)
    assert "Whisper is dropped" in caplog.text
    assert (row["atwv"], row["wer"], len(read_kwslist(tmp_path / row["kwslist"]))) == (0, None, 0)


def test_a_language_that_whisper_lacks_is_refused(corpus, tmp_path):
    with pytest.raises(InputError, match="does not know 'eng'; did you mean 'en'"):
        run(settings_of(corpus[0], language="eng"), tmp_path)


def test_recall_weighs_words_by_length_and_reads_numbers():
    assert word_recall(["a twenty five", "zebra a"], ["25.", "A cobra, a"], "en") == 11 / 17


def test_the_baseline_credits_a_match_anywhere_in_the_right_window(corpus, experiment):
    planner = plan_settings(settings_of(corpus[0]), experiment[0])
    speech, reference = experiment[0] / planner.corpus.speech("test").path, reference_of(planner, "test")
    texts = [["university", "university", "united", "states"], ["the", "united", "state"]]
    hits = whisper_baseline.search_text(
        stretches(read_utterances(speech), 30), texts, nist_sources(speech), reference
    )
    summary = score(hits, reference).summary()
    assert (summary.correct, summary.false_alarms, summary.misses) == (1, 2, 2)


def test_the_baseline_keeps_its_transcripts(corpus, experiment, monkeypatch, capsys):
    options = [f"--workdir={experiment[0]}", f"--checkpoint={SEARCH['checkpoint']}"]
    monkeypatch.setattr("sys.argv", ["whisper_baseline.py", str(corpus[0]), *options])
    whisper_baseline.main()
    table = capsys.readouterr().out
    assert float(table.splitlines()[2].split("|")[3]) > 0.6
    monkeypatch.delattr(whisper_baseline, "transcribe")
    whisper_baseline.main()
    assert capsys.readouterr().out == table
