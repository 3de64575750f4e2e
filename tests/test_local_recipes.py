"""The recipes of the public corpora, on small checkouts in the layouts of their repositories."""

import sys

import pytest
import soundfile

from kws.cli.main import main
from local import mboshi, persian, speechocean
from scripts.parts import rows_of
from tests.corpus.making import tone, write


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    def run(recipe, checkout="checkout"):
        monkeypatch.setattr(sys, "argv", ["recipe", checkout, "corpora/out"])
        return recipe.main()

    monkeypatch.chdir(tmp_path)
    (tmp_path / "checkout").mkdir()
    return run


def say(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, tone(300, rate=16000)[:16123], 16000, format="WAV")


def recordings_of(out):
    return {name: {row[0] for row in rows_of(out / name / "wav.scp")} for name in ("train", "dev", "test")}


def test_mboshi_is_split_by_sitting_and_no_held_out_sentence_is_trained_on(prepare, tmp_path):
    for sitting in range(10):
        for number, words in enumerate([f"ngá {'ω' * (sitting + 1)}", "bísí pábha"]):
            for folder in ("all", "train"):
                say(
                    audio := tmp_path
                    / f"checkout/full/{folder}/ann_2015-09-0{sitting}_elicit_Dico{sitting}_{number}.wav"
                )
                write(audio.with_suffix(".mb.cleaned"), words + "\n")
                write(audio.with_suffix(".mb"), "Not, cleaned.\n")
    assert prepare(mboshi) == 0
    out = tmp_path / "corpora/out"
    sets = recordings_of(out)
    assert [len(each) for each in sets.values()] == [6, 1, 1]
    assert len(set.union(*sets.values())) == 8
    assert {row[1] for row in rows_of(out / "train/text")} == {"ngá"}
    assert [row[2:] for row in rows_of(out / "dev/segments")] == [["0.00", "1.01"], ["1.01", "2.02"]]
    assert soundfile.info(next(out.glob("audio/*"))).samplerate == 8000
    assert main(["check", str(out)]) == 0


def test_speechocean_holds_out_its_test_speakers_and_keeps_their_words_out_of_the_lexicon(prepare, tmp_path):
    said = {"train": {"0001": "WE SEE", "0002": "SEE IT"}, "test": {"0003": "WE CALL", "0004": "SEE IT"}}
    for folder, speakers in said.items():
        lines = {"wav.scp": "", "text": "", "utt2spk": ""}
        for speaker, words in speakers.items():
            say(tmp_path / "checkout" / (audio := f"WAVE/SPEAKER{speaker}/{speaker}1.WAV"))
            for name, value in zip(lines, (audio, words, speaker), strict=True):
                lines[name] += f"{speaker}1\t{value}\n"
        for name, content in lines.items():
            write(tmp_path / "checkout" / folder / name, content)
    write(
        tmp_path / "checkout/resource/lexicon.txt",
        "CALL\tK AO0 L\nIT\tIH0 T\nSEE\tS IY0\nWE\tW IY0\nWE\tW IY1\n",
    )
    assert prepare(speechocean) == 0
    out = tmp_path / "corpora/out"
    sets = recordings_of(out)
    assert (sets["train"], sets["dev"] | sets["test"]) == ({"speaker0001"}, {"speaker0003", "speaker0004"})
    assert [row[0] for row in rows_of(out / "lexicon.txt")] == ["SEE", "WE", "WE"]
    assert main(["check", str(out)]) == 0


def test_persian_takes_its_speakers_from_anywhere_in_the_checkout(prepare, tmp_path):
    for speaker in [*" ".join(persian.SPEAKERS.values()).split(), "g9-f-99"]:
        write(tmp_path / f"checkout/raw/eaf/mc_persian_{speaker}.eaf", speaker)
        write(tmp_path / f"checkout/cldf/media/mc_persian_{speaker}.mp3", speaker)
    assert prepare(persian) == 0
    assert [len(list(tmp_path.glob(f"corpora/out/{name}/*"))) for name in ("train", "test")] == [32, 12]


@pytest.mark.parametrize("recipe", [mboshi, speechocean, persian])
def test_a_wrong_checkout_is_named_and_leaves_nothing(prepare, tmp_path, capsys, recipe):
    assert prepare(recipe) == 2
    assert "repository" in capsys.readouterr().err
    assert not list(tmp_path.glob("corpora/*"))
    write(tmp_path / "corpora/out/mine.txt", "kept")
    assert prepare(recipe) == 2
    assert "exists already" in capsys.readouterr().err
