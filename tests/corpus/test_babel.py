import shutil

import pytest
import soundfile

from kws.corpus.dataset import iter_samples, read_transcripts, read_utterances
from kws.formats.ecf import Excerpt, read_ecf
from kws.formats.kwlist import read_kwlist
from kws.formats.lexicon import read_prepared_lexicon
from tests.corpus.making import RATE, assert_reports, pitch_of, prepare, problems_of, replace_in, tone, write

IN, OUT, DEV, EVAL = (
    f"BABEL_BP_107_{speaker}_20120101_101010_{side}"
    for speaker, side in [(11, "inLine"), (11, "outLine"), (22, "inLine"), (33, "inLine")]
)


def add_call(folder, name, hertz, transcript):
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    if name == OUT:
        soundfile.write(folder / "audio" / f"{name}.wav", tone(hertz, rate=48000), 48000, "PCM_24")
    else:
        soundfile.write(folder / "audio" / f"{name}.sph", tone(hertz), RATE, "ALAW", format="NIST")
    if transcript:
        write(folder / "transcription" / f"{name}.txt", transcript.replace("|", "\n"))


@pytest.fixture
def pack(tmp_path):
    calls = tmp_path / "release/BABEL_BP_107/conversational"
    add_call(calls / "training", IN, 300, "[0.000]|<no-speech>|[0.5]|[1.0]|<sta> xin *chào* ba- <hes>|[3.0]")
    add_call(calls / "training", OUT, 400, "[0]|anh (()) <cough>|[2]")
    add_call(calls / "dev", DEV, 500, "[0]|xin chào|[1]|<overlap> anh|[2]|phở|[3]")
    add_call(calls / "eval", EVAL, 600, None)
    entries = ["xin\ts i n _1", "chào\tc a: w _3", "anh\ta J _1", "phở\tf @: _4", "<hes>\t@: _3"]
    write(calls / "reference_materials/lexicon.txt", "\n".join(entries))
    return calls.parent


def test_a_pack_is_recognised_and_both_kinds_of_audio_are_read(pack, workdir):
    folder, prepared = prepare(workdir, path=pack.parent)
    found = [
        (u.speaker, u.start, u.end, pitch_of(samples)) for u, samples in iter_samples(folder / "train", RATE)
    ]
    assert found == [("11_inLine", 1.0, 3.0, 300), ("11_outLine", 0.0, 2.0, 400)]
    assert list(read_transcripts(folder / "train/text").values()) == [
        ["xin", "chào", "<unk>", "<hes>"],
        ["anh", "<unk>", "<v-noise>"],
    ]
    assert prepared.searched_sets == ("dev", "eval")
    assert prepared.text("eval") is None
    assert [utterance.end for utterance in read_utterances(folder / "eval")] == [3.0]


def test_words_of_dev_stay_out_of_the_lexicon_unless_asked_for(pack, workdir):
    for only, has_word in ((True, False), (False, True)):
        folder, _ = prepare(workdir, kind="babel", path=pack, training_words_only=only)
        assert ("phở" in read_prepared_lexicon(folder / "lexicon.tsv")) == has_word


def test_a_segment_with_overlap_is_left_out_of_the_ecf(pack, workdir):
    folder, _ = prepare(workdir, path=pack)
    assert read_ecf(folder / "dev/ecf.xml").excerpts == (
        Excerpt(DEV, 1, 0.0, 1.0, "splitcts"),
        Excerpt(DEV, 1, 2.0, 1.0, "splitcts"),
    )
    assert "anh" not in [keyword.text for keyword in read_kwlist(folder / "dev/kwlist.xml").keywords]


@pytest.mark.parametrize("listed_by", ["folder", "file"])
def test_the_limited_condition_takes_its_own_files_and_lexicon(pack, workdir, listed_by):
    options = {"kind": "babel", "path": pack, "condition": "limited"}
    write(
        pack / "conversational/reference_materials/lexicon.sub-train.txt",
        "anh\tE N _1\nxin\ts i n _1\nchào\tc a w",
    )
    assert_reports(problems_of(workdir, **options), ("corpus.training_list",))
    if listed_by == "folder":
        write(pack / f"conversational/sub-train/transcription/{OUT}.txt", "")
    else:
        write(pack / "sub-train.list", "")
        assert_reports(problems_of(workdir, **options), ("sub-train.list", "empty"))
        write(pack / "sub-train.list", f"audio/{OUT}.wav\n")
    folder, _ = prepare(workdir, **options)
    assert [utterance.recording for utterance in read_utterances(folder / "train")] == [OUT]
    ((word, (phones,)),) = read_prepared_lexicon(folder / "lexicon.tsv").items()
    assert (word, phones[0].base) == ("anh", "E")


def test_scripted_speech_adds_to_training_and_to_the_lexicon(pack, workdir):
    add_call(pack / "scripted/training", "BABEL_BP_107_44_20120101_101010_S1_scripted", 700, "[0]|một|[2]")
    write(pack / "scripted/reference_materials/lexicon.txt", "một\tm o t _6")
    folder, _ = prepare(workdir, kind="babel", path=pack, scripted=True)
    assert read_utterances(folder / "train")[-1].speaker == "44_scripted"
    assert {"một", "anh"} <= set(read_prepared_lexicon(folder / "lexicon.tsv"))


def test_a_packs_faults_come_at_once(pack, workdir):
    training, dev = pack / "conversational/training", pack / "conversational/dev"
    (training / "audio" / f"{OUT}.wav").unlink()
    replace_in(training / "transcription" / f"{IN}.txt", "[1.0]", "[0.2]")
    replace_in(dev / "transcription" / f"{DEV}.txt", "[3]", "[8]")
    shutil.copy(dev / "audio" / f"{DEV}.sph", dev / "audio" / f"{DEV}.wav")
    sphere = pack / "conversational/eval/audio" / f"{EVAL}.sph"
    sphere.write_bytes(sphere.read_bytes()[:5000])
    assert_reports(
        problems_of(workdir, path=pack),
        (f"{OUT}.txt", "without audio"),
        (f"{IN}.txt:4", "does not come after"),
        (f"{DEV}.txt:7", "past the end"),
        (f"{DEV}.wav", "duplicate id"),
        (f"{EVAL}.sph", "truncated"),
    )


@pytest.mark.parametrize(
    ("training_list", "expected"), [(None, {"extra"}), ("sub-train.list", {"extra", IN})]
)
def test_untranscribed_speech_is_read_when_a_model_asks_for_it(pack, workdir, training_list, expected):
    add_call(pack / "conversational/untranscribed-training", "extra", 700, None)
    write(pack / "sub-train.list", OUT)
    options = {"kind": "babel", "path": pack, "training_list": training_list}
    assert prepare(workdir, **options)[1].searched_sets == ("dev", "eval")
    folder, prepared = prepare(workdir, **options, untranscribed=["untranscribed"], search=["dev"])
    assert {utterance.recording for utterance in read_utterances(folder / "untranscribed")} == expected
    assert prepared.text("untranscribed") is None
