"""Audio in stereo, in containers and in archives."""

import numpy as np
import pytest
import soundfile

from kws.corpus.dataset import iter_samples, nist_sources, read_utterances
from kws.corpus.summary import read_summary
from tests.corpus.making import RATE, excerpts_in, pitch_of, plan_corpus, prepare, tone, write
from tests.formats.recordings import voice, write_container

FIRST, SECOND = voice(1, 12, RATE, [(0, 4), (8, 12)]), voice(2, 12, RATE, [(4, 8)])
CALL = np.column_stack([FIRST, SECOND])
ROOM = np.column_stack([FIRST + 0.7 * SECOND, 0.7 * FIRST + SECOND])


def with_stereo_dev(corpus, samples):
    soundfile.write(corpus / "audio/dev 1.wav", samples, RATE)
    write(corpus / "dev/segments", "1_2 dev1 0 4\n13_1 dev1 4 8\n")


def likeness(folder):
    """How each utterance's samples correlate with its talker's voice."""
    return [
        np.corrcoef(samples, (FIRST + SECOND)[round(each.start * RATE) : round(each.end * RATE)])[0, 1]
        for each, samples in iter_samples(folder, RATE)
    ]


def test_a_field_recording_is_mixed_down_and_the_user_is_told(corpus, workdir):
    with_stereo_dev(corpus, ROOM)
    folder, _ = prepare(workdir, path=corpus)
    assert nist_sources(folder / "dev") == {"dev1": ("dev1", 1)}
    first, second = (samples for _, samples in iter_samples(folder / "dev", RATE))
    np.testing.assert_allclose(np.concatenate([first, second]), 32768 * ROOM[: 8 * RATE].mean(axis=1), atol=2)
    (note,) = (note for note in read_summary(folder)["dev"].notes if "mixed down" in note)
    assert note.startswith("'dev1': mixed down, as its channels carry the same sound; corpus.channel")


@pytest.mark.parametrize("names_speakers", [True, False])
def test_a_call_stays_two_sides_and_each_segment_goes_to_its_own(corpus, workdir, names_speakers):
    with_stereo_dev(corpus, CALL)
    if not names_speakers:
        (corpus / "dev/utt2spk").unlink()
    folder, _ = prepare(workdir, path=corpus)
    sources, utterances = nist_sources(folder / "dev"), read_utterances(folder / "dev")
    assert [sources[each.recording] for each in utterances] == [("dev1", 1), ("dev1", 2)]
    assert len({each.speaker for each in utterances}) == 2
    assert min(likeness(folder / "dev")) > 0.99
    assert excerpts_in(folder / "dev/ecf.xml") == [("dev1", 0, 12)] * 2
    assert "a recording for each channel, as its channels take turns" in read_summary(folder)["dev"].notes[0]


@pytest.mark.parametrize(
    ("samples", "channel", "expected"), [(CALL, None, {1, 2}), (CALL, "mix", {1}), (ROOM, "each", {1, 2})]
)
def test_the_option_overrules_the_signal_in_a_set_without_segments(
    corpus, workdir, samples, channel, expected
):
    soundfile.write(corpus / "audio/test 1.wav", samples, RATE)
    for table in ("segments", "text", "utt2spk"):
        (corpus / "test" / table).unlink()
    folder = prepare(workdir, path=corpus, channel=channel)[0] / "test"
    assert {nist_sources(folder)[each.recording][1] for each in read_utterances(folder)} == expected


def test_a_call_with_one_untimed_transcript_is_mixed_down(corpus, workdir):
    soundfile.write(corpus / "audio/dev 1.wav", CALL, RATE)
    for table in ("segments", "utt2spk"):
        (corpus / "dev" / table).unlink()
    write(corpus / "dev/text", "dev1 café noir\n")
    folder, _ = prepare(workdir, path=corpus)
    assert likeness(folder / "dev") == [pytest.approx(1, abs=0.01)]
    assert "no times" in read_summary(folder)["dev"].notes[0]


def test_audio_may_lie_in_an_archive_or_a_phones_container(corpus, workdir):
    first, second = ((corpus / f"audio/{name} 1.wav").read_bytes() for name in ("train", "dev"))
    (corpus / "wav.ark").write_bytes(b"train1 " + first + b"dev1 " + second)
    write(corpus / "train/wav.scp", "train1 wav.ark:7\n")
    write(corpus / "dev/wav.scp", f"dev1 wav.ark:{12 + len(first)}\n")
    write_container(corpus / "memo.m4a", tone(900, 3, 16000)[:, None], 16000, "aac")
    write(corpus / "test/wav.scp", "test1 memo.m4a\n")
    folder, before = prepare(workdir, path=corpus)
    pitches = [pitch_of(next(iter_samples(folder / name, RATE))[1]) for name in ("train", "dev", "test")]
    assert pitches == [300, 600, 900]
    (corpus / "wav.ark").write_bytes(b"train1 " + second + b"dev1 " + first)
    assert plan_corpus(workdir, path=corpus)[1].speech("train").digest != before.speech("train").digest
