import itertools

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from kws.corpus import turns as cutting
from kws.corpus.dataset import read_utterances
from kws.corpus.given_turns import NamedRecording, Turn, read_turns
from kws.corpus.speaker_clusters import _cheapest_path
from kws.corpus.turns import cut_by_speaker
from kws.corpus.voice_activity import RATE, VoiceActivityOptions, find_speech
from kws.errors import InputError
from kws.formats.audio import read_audio
from tests.corpus.making import prepare, write

OPTIONS = VoiceActivityOptions()
VOWELS = np.array([(700, 1200), (300, 2200), (450, 900), (500, 1800), (320, 800)])
# Pitch, and the scale of the formants.
MAN, WOMAN, CHILD = (110, 1.0), (200, 1.2), (310, 1.45)


def phrase(voice, random, seconds=1.4):
    """Vowels at random, and then a pause of 0.3 s."""
    (pitch, scale), times = voice, np.arange(round(seconds * RATE)) / RATE
    contour = pitch * (1 + 0.08 * np.sin(7 * times + random.uniform(0, 6)))
    pulses = np.diff(np.floor(np.cumsum(contour) / RATE), prepend=0)
    vowels = []
    for part in np.array_split(pulses, round(seconds / 0.14)):
        poles = 0.93 * np.exp(2j * np.pi * scale * random.choice(VOWELS) / RATE)
        vowel = lfilter([1], np.poly([*poles, *poles.conj()]).real, part)
        vowels.append(2000 * vowel / vowel.std())
    return np.concatenate([*vowels, np.zeros(round(0.3 * RATE))])


def talk(voices, gain=1.0, noise=20, seed=0):
    """A phrase of each voice every 1.7 s; None stands for a silence."""
    random = np.random.default_rng(seed)
    samples = np.concatenate([phrase(voice or MAN, random) * bool(voice) for voice in voices])
    return gain * samples + noise * random.normal(size=len(samples))


def cut(samples, turns=(), reads=None):
    def read(start, end):
        if reads is not None:
            reads.append(end - start)
        return samples[round(start * RATE) : round(end * RATE)]

    segments = list(cut_by_speaker(read, len(samples) / RATE, OPTIONS, turns))
    assert (np.diff([0, *np.ravel([each[:2] for each in segments]), len(samples) / RATE]) > -1e-6).all()
    return segments


def speakers_at(segments, times):
    """0 where no segment is."""
    return [next((each.speaker for each in segments if each.start <= time < each.end), 0) for time in times]


def speakers_of_phrases(samples, **arguments):
    return speakers_at(cut(samples, **arguments), np.arange(0.7, len(samples) / RATE, 1.7))


def test_a_conversation_of_short_turns_is_cut_at_each_change():
    order = [1, 2, 1, 2, 2, 3, 1, 3, 2, 1, 1, 3] * 3
    assert speakers_of_phrases(talk([(MAN, WOMAN, CHILD)[each - 1] for each in order])) == order


def test_one_speaker_stays_one_with_the_same_segments():
    samples = talk([MAN, MAN, None, MAN, None, None, MAN, MAN, MAN] * 6)
    segments = np.array(cut(samples))
    assert set(segments[:, 2]) == {1}
    assert segments[:, :2] == pytest.approx(np.array(find_speech(samples, OPTIONS)), abs=0.1)


@pytest.mark.parametrize("after", [0, 20])
def test_a_short_quiet_clip_among_loud_speech_is_cut_as_it_is_alone(after):
    clip, loud = talk([None, WOMAN, WOMAN, WOMAN, None], gain=0.01, noise=0.5), talk([MAN] * 20, 4, 80)
    joined = np.concatenate([loud, clip, loud[: after * RATE]])
    assert all(end < 36 or start > 40 for start, end in find_speech(joined, OPTIONS))
    (alone,) = cut(clip)
    (found,) = [each for each in cut(joined) if each.speaker == 2]
    assert (found.start - 34, found.end - 34) == pytest.approx(alone[:2], abs=0.1)


def test_the_other_side_of_a_call_is_left_out_unless_it_is_given_a_turn():
    samples = talk([MAN] * 4 + [None] * 10 + [MAN] * 4, noise=2)
    samples += talk([None] * 5 + [WOMAN] * 8 + [None] * 5, gain=0.02, noise=0)
    assert speakers_of_phrases(samples) == [1] * 4 + [0] * 10 + [1] * 4
    assert speakers_of_phrases(samples, turns=[Turn(8.5, 22, "far")])[5:13] == [2] * 8


def test_a_long_recording_is_read_in_chapters_that_end_between_speakers(monkeypatch):
    monkeypatch.setattr(cutting, "CHAPTER", 60.0)
    samples, reads = talk([MAN] * 12 + [WOMAN] * 12 + [CHILD] * 20 + [None] * 50 + [MAN] * 6), []
    assert speakers_of_phrases(samples, reads=reads) == [1] * 12 + [2] * 12 + [3] * 20 + [0] * 50 + [4] * 6
    assert max(reads) == pytest.approx(60)


def test_one_long_talk_loses_nothing_between_chapters(monkeypatch):
    monkeypatch.setattr(cutting, "CHAPTER", 100.0)
    samples = talk([MAN] * 90)
    segments = cut(samples)
    assert speakers_at(segments, [1, 152]) == [1, 2]
    assert all(speakers_at(segments, np.arange(0, 152.7, 0.05)))


@pytest.mark.parametrize("length", [1, 100, 3000, 3 * RATE])
def test_silence_and_scraps_of_speech_are_no_trouble(length):
    assert cut(np.zeros(length)) == []
    assert {each.speaker for each in cut(talk([MAN, None])[:length])} <= {1}


def test_given_turns_overrule_the_signal_and_the_rest_is_still_searched():
    samples = talk([MAN] * 6 + [None] + [WOMAN] * 3 + [None] * 3)
    turns = [Turn(0, 3.2, "a"), Turn(1, 1.3, "b"), Turn(3.5, 6.6, "b"), Turn(6.2, 10, "a"), Turn(20, 22, "c")]
    assert speakers_of_phrases(samples, turns=turns) == [1, 1, 2, 2, 1, 1, 0, 3, 3, 3, 0, 0, 4]


def test_the_cheapest_path_is_that_of_an_enumeration():
    random = np.random.default_rng(0)
    for _ in range(10):
        costs, changes = random.random((6, 3)), random.random(5) / 2
        totals = {
            path: costs[range(6), path].sum() + changes[np.diff(path) != 0].sum()
            for path in itertools.product(range(3), repeat=6)
        }
        assert tuple(_cheapest_path(costs, changes)) == min(totals, key=totals.get)


def test_real_speakers_who_are_joined_are_told_apart(shared):
    files = sorted((shared / "corpora/speechocean/audio").glob("sp_dev_*"))[:8]
    recordings = [read_audio(file, RATE) for file in files]
    ends = np.cumsum([len(each) / RATE for each in recordings])
    seconds = np.zeros((len(files), 50))
    for start, end, speaker in cut(np.concatenate(recordings)):
        seconds[np.searchsorted(ends, (start + end) / 2), speaker] += end - start
    assert seconds.max(axis=0).sum() > 0.97 * seconds.sum()
    assert seconds.max(axis=1).sum() > 0.8 * seconds.sum()


@pytest.mark.parametrize(
    ("speaker", "choice", "count"),
    [(None, "auto", 2), ("test1", "auto", 2), ("ann", "auto", 1), ("ann", "find", 2), (None, "one", 1)],
)
def test_an_uncut_set_has_its_speakers_found_unless_it_names_one(corpus, workdir, speaker, choice, count):
    soundfile.write(corpus / "audio/test 1.wav", talk([MAN] * 5 + [WOMAN] * 5) / 32768, RATE)
    for table in ("segments", "utt2spk", "text"):
        (corpus / "test" / table).unlink()
    if speaker:
        write(corpus / "test/utt2spk", f"test1 {speaker}\n")
    folder = prepare(workdir, path=corpus, voice_activity={"speakers": choice})[0]
    assert len({each.speaker for each in read_utterances(folder / "test")}) == count


def row(file, channel=1, start=1, speaker="ann"):
    return f"SPEAKER {file} {channel} {start} 2 <NA> <NA> {speaker} <NA> <NA>\n"


def test_turns_go_to_recordings_by_name_and_channel(tmp_path, caplog):
    write(tmp_path / "a.rttm", row("my_talk", 0, 5) + row("my_talk", 2) + row("café.wav", 2, speaker="bob"))
    write(tmp_path / "b.rttm", row("café.wav") + row("elsewhere"))
    recordings = {
        "talk": NamedRecording(["my talk"], None, 10),
        "namesake": NamedRecording(["monday/my talk", "my talk"], None, 10),
        "left": NamedRecording(["cafe\u0301", "cafe\u0301.wav"], 1, 10),
        "right": NamedRecording(["café", "café.wav"], 2, 10),
    }
    assert read_turns(tmp_path, recordings) == {
        "talk": [(1, 3, "ann"), (5, 7, "ann")],
        "left": [(1, 3, "ann")],
        "right": [(1, 3, "bob")],
    }
    assert "no turns for 'monday/my talk'" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("LEXEME talk 1 1 2 word lex ann <NA>\n", "no turns were found"),
        (row("waveform"), "such as 'talk' channel 1; they are of others, such as 'waveform'"),
        (row("talk", 2), "such as 'talk' channel 2"),
        (row("talk", start=4000), "at 4000 s lies outside the audio"),
        (row("talk", speaker="<NA>"), "has no speaker"),
    ],
)
def test_turns_that_do_not_fit_are_refused(tmp_path, text, message):
    write(tmp_path / "turns.rttm", text)
    with pytest.raises(InputError, match=message):
        read_turns(tmp_path / "turns.rttm", {"key": NamedRecording(["talk"], 1, 10)})
