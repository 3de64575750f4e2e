"""`kws index --language`, and the same system in an experiment, on synthetic English."""

import json
import shutil

import numpy as np
import pytest
import soundfile

import kws as api
from kws.errors import InputError
from kws.kinds.experiment import parse_experiment
from kws.workflow.config import presets, read_config, with_changes
from tests.english import write_english
from tests.index.conftest import run_experiment

TINY, CTC = "openai/whisper-tiny", "facebook/wav2vec2-base-960h"


def preset(*changes):
    return with_changes(
        read_config(presets()["ready_made"]), [f"searches.ready_made.{each}" for each in changes]
    )


@pytest.fixture(scope="module")
def english(tmp_path_factory):
    starts = write_english(root := tmp_path_factory.mktemp("english"))
    shutil.rmtree(root / "train")
    return root, starts


def test_audio_is_indexed_and_searched_with_nothing_trained(english, kws, tmp_path):
    (root, starts), index = english, tmp_path / "index"
    soundfile.write(tmp_path / "hiss.wav", np.random.default_rng(0).normal(0, 0.05, 16000 * 8), 16000)
    kws(
        "index",
        "--language",
        "English",
        "--model",
        TINY,
        "--cores",
        1,
        "-o",
        index,
        root / "c.flac",
        tmp_path / "hiss.wav",
    )
    opened = api.SpeechIndex(index)
    for phrase, word in (("University", "university"), ("25 people", "twenty")):
        best = opened.search(phrase)[0]
        assert best.file == "c" and abs(best.start - starts["c", word]) < 0.3
        assert best.probability > 0.5 and best.decision
    assert "visit your" in opened.search("university")[0].before
    assert not [
        hit for word in ("elephant", "you", "the") for hit in opened.search(word) if hit.file == "hiss"
    ]
    assert all(hit.probability < 0.1 for hit in opened.search("elephant"))

    assert "New recordings: 0" in kws("index", "-o", index, root / "c.flac")
    for other in (["--language", "fr"], ["--language", "en", "--model", "openai/whisper-base"]):
        assert f"made with --language English --model {TINY}" in kws(
            "index", *other, "-o", index, root / "d.flac", status=2
        )
    assert "begun with --language" in kws("index", "--from", tmp_path, "-o", index, root / "d.flac", status=2)
    kws("remove", index, "c")
    assert api.SpeechIndex(index).search("university") == []


def test_a_ctc_model_alone_is_refitted_and_scored_on_a_corpus_without_train(english, tmp_path):
    rows = run_experiment(preset("whisper=null") | {"corpus": {"path": str(english[0])}}, tmp_path)
    assert rows["final", "test"]["stwv"] > 0.6 and rows["final", "test"]["outside_resources"] == [CTC]
    (header,) = tmp_path.glob("exp/tune/ready_made-*/header.json")
    refitted, shipped = (
        json.loads(header.read_text())["facts"],
        preset()["searches"]["ready_made"]["ctc_weights"],
    )
    assert refitted.keys() == shipped.keys() and refitted != shipped


def test_the_models_follow_the_language(save_ctc):
    def models(*changes):
        return parse_experiment(preset(*changes), "test").outside_resources()

    assert models(f"whisper={TINY}") == (CTC, TINY)
    assert models("language=no", f"whisper={TINY}") == (TINY,)
    assert models("language=mdw", f"ctc={save_ctc}") == (str(save_ctc),)
    with pytest.raises(InputError, match="does not know the language 'englsh'; did you mean 'english'"):
        models("language=englsh")
    with pytest.raises(InputError, match="give a number for each of"):
        models(f"whisper={TINY}", "weights.loudness=1")


@pytest.fixture
def save_ctc(tmp_path):
    (tmp_path / "config.json").write_text(json.dumps({"architectures": ["Wav2Vec2ForCTC"]}))
    (tmp_path / "model.safetensors").write_bytes(b"")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--language", "en", "--from", "."], "give one of"),
        (["--model", TINY], "--language CODE"),
        (["--language", "en", "--model", TINY, "--model", TINY], "of one kind"),
        (["--language", "en", "--system", "words"], "give that with --from"),
    ],
)
def test_options_that_do_not_go_together_are_refused(kws, english, tmp_path, arguments, message):
    assert message in kws("index", *arguments, "-o", tmp_path / "index", english[0] / "c.flac", status=2)
    assert not (tmp_path / "index").exists()
