import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from kws.corpus.dataset import read_transcripts, read_utterances
from kws.corpus.voice_activity import RATE, STEP, VoiceActivityOptions, find_speech, smooth
from kws.formats.ecf import read_ecf
from tests.corpus.making import assert_reports, plan_corpus, prepare, problems_of, write

OPTIONS = VoiceActivityOptions()


def recording(seconds, spans, pitch=120, noise=30):
    """Vowels with a wavering pitch, over hiss."""
    times = np.arange(seconds * RATE) / RATE
    pulses = np.diff(np.floor(np.cumsum(pitch * (1 + 0.1 * np.sin(9 * times))) / RATE), prepend=0)
    poles = 0.93 * np.exp(2j * np.pi * np.array([600, -600, 1400, -1400]) / RATE)
    vowel = lfilter([1], np.poly(poles).real, pulses)
    speaking = sum((start <= times) & (times < end) for start, end in spans)
    return 2000 * vowel / vowel.std() * speaking + noise * np.random.default_rng(0).normal(size=len(times))


@pytest.mark.parametrize(("pitch", "noise"), [(80, 0), (120, 500), (350, 30)])
def test_speech_is_found_and_short_gaps_are_filled(pitch, noise):
    found = find_speech(recording(12, [(2, 3), (3.5, 4), (8, 9)], pitch, noise), OPTIONS)
    assert np.array(found) == pytest.approx(np.array([(1.5, 4.5), (7.5, 9.5)]), abs=0.1)


def test_hum_clicks_and_a_faint_voice_are_not_speech():
    times = np.arange(20 * RATE) / RATE
    samples = recording(20, [(2, 4)]) + recording(20, [(8, 10)], noise=0) / 50
    samples += sum(100 * np.sin(2 * np.pi * 100 * harmonic * times) for harmonic in range(1, 12))
    samples[14 * RATE :: RATE] += 20000
    assert np.array(find_speech(samples, OPTIONS)) == pytest.approx(np.array([(1.5, 4.5)]), abs=0.1)


@pytest.mark.parametrize("length", [0, 10, RATE])
def test_silence_has_no_speech(length):
    assert find_speech(np.zeros(length), OPTIONS) == []


@pytest.mark.parametrize("seed", range(10))
def test_segments_are_bounded_apart_and_cover_all_voicing(seed):
    random = np.random.default_rng(seed)
    voiced = np.repeat(random.random(60) < random.uniform(0.3, 1.1), random.integers(1, 80, 60))
    options = VoiceActivityOptions(max_segment=3)
    spans = np.array(smooth(voiced, random.random(len(voiced)), len(voiced) * STEP, options))
    assert (np.diff([0, *spans.ravel(), len(voiced) * STEP]) >= 0).all()
    assert 0 < np.diff(spans).min() <= np.diff(spans).max() <= 3 + 2 * options.padding + 1e-9
    middles = (np.flatnonzero(voiced) + 0.5) * STEP
    assert (np.searchsorted(spans.ravel(), middles) % 2 == 1).all()


@pytest.fixture
def long_call(corpus):
    soundfile.write(corpus / "audio/test 1.wav", recording(130, [(5, 7), (124, 125)]) / 32768, RATE)
    for table in ("segments", "utt2spk"):
        (corpus / "test" / table).unlink()
    write(corpus / "test/text", "test1 café noir the\n")
    return corpus


def add_rttm(corpus):
    words = ((5, "Café"), (9, "noir"), (124, "the"))
    write(corpus / "test/ref.rttm", "".join(f"LEXEME test1 1 {t} 1 {w} lex s <NA>\n" for t, w in words))


def test_a_set_without_segments_is_cut_and_all_of_it_is_scored(long_call, workdir):
    (long_call / "test/text").unlink()
    folder = prepare(workdir, path=long_call)[0] / "test"
    spans = [piece[-2:] for piece in read_utterances(folder)]
    assert np.array(spans) == pytest.approx(np.array([(4.5, 7.5), (123.5, 125.5)]), abs=0.1)
    assert read_ecf(folder / "ecf.xml").trials == 130


def test_a_transcript_is_shared_among_the_pieces_by_the_rttm(long_call, workdir):
    assert_reports(problems_of(workdir, path=long_call), ("limit is 120 s", "RTTM"))
    add_rttm(long_call)
    text = read_transcripts(prepare(workdir, path=long_call)[0] / "test/text")
    assert list(text.values()) == [["café", "noir"], ["the"]]


def test_short_transcribed_recordings_stay_whole_for_training_and_alignment(corpus, workdir):
    for name in ("train", "test"):
        for table in ("segments", "utt2spk"):
            (corpus / name / table).unlink()
        write(corpus / name / "text", f"{name}1 the noir\n")
    folder = prepare(workdir, path=corpus)[0]
    for name in ("train", "test"):
        assert [(u.id, u.start, u.end) for u in read_utterances(folder / name)] == [(f"{name}1", 0, 3)]


def test_a_recording_without_a_voice_is_searched_whole(long_call, workdir, caplog):
    add_rttm(long_call)
    soundfile.write(long_call / "audio/test 1.wav", np.zeros(30 * RATE), RATE)
    pieces = read_utterances(prepare(workdir, path=long_call)[0] / "test")
    assert [piece[-2:] for piece in pieces] == [(0, 15), (15, 30)]
    assert "no voice was found in 'test1'" in caplog.text


def test_resegmenting_renames_only_that_set(corpus, workdir):
    asked = {"resegment": ["test"]}
    assert_reports(problems_of(workdir, path=corpus, voice_activity=asked), ("'test' needs its segments",))
    assert_reports(problems_of(workdir, path=corpus, voice_activity={"resegment": ["tset"]}), ("'test'?",))
    add_rttm(corpus)
    given, cut, padded = (
        plan_corpus(workdir, path=corpus, voice_activity=options)[1].digests
        for options in ({}, asked, asked | {"padding": 1})
    )
    for other in (given, padded):
        assert {part.partition("/")[0] for part in cut if cut[part] != other[part]} == {"test"}
