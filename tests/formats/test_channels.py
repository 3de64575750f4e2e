import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

from kws.formats.audio import FULL_SCALE, MIXED, read_audio
from kws.formats.channels import judge_channels
from tests.formats.recordings import voice

RATE, SECONDS = 8000, 40
CALLER = voice(1, SECONDS, RATE, [(0, 6), (11, 19), (24, 33)])
CALLEE = voice(2, SECONDS, RATE, [(6, 11), (18, 24), (33, 40)])
BOTH = CALLER + CALLEE


def late(signal, seconds):
    return np.concatenate([np.zeros(round(seconds * RATE)), signal])[: len(signal)]


def hiss(seed, level=1e-3):
    return level * np.random.default_rng(seed).normal(size=len(BOTH))


def in_a_room(signal, seed):
    response = np.random.default_rng(seed).normal(size=RATE // 3) * np.exp(
        -np.arange(RATE // 3) / (0.06 * RATE)
    )
    return fftconvolve(signal, response / np.linalg.norm(response))[: len(signal)]


def saved(tmp_path, *channels):
    soundfile.write(tmp_path / "a.wav", np.column_stack(channels), RATE, "FLOAT")
    return tmp_path / "a.wav"


ONE_RECORDING = {
    "the same": (BOTH, BOTH),
    "a delay": (BOTH + hiss(1), 0.7 * late(BOTH, 0.004) + hiss(2)),
    "a long delay": (late(BOTH, 0.06), BOTH),
    "inverted": (BOTH + hiss(1), -late(BOTH, 0.001) + hiss(2)),
    "one far quieter": (BOTH + hiss(1), 0.03 * BOTH + hiss(2)),
    "one silent": (0 * BOTH, BOTH),
    "one hisses": (BOTH, hiss(1, 0.01)),
    "one hums": (0.2 * np.sin(np.arange(len(BOTH)) * 2 * np.pi * 50 / RATE) + hiss(1), BOTH),
    "four microphones": (BOTH, late(BOTH, 0.002), -BOTH, 0 * BOTH),
}
TWO_SIDES = {
    "clean": (CALLER, CALLEE),
    "unequal levels": (CALLER + hiss(1), 0.1 * CALLEE + hiss(2)),
    "crosstalk": (CALLER + 0.3 * CALLEE + hiss(1), CALLEE + 0.3 * CALLER + hiss(2)),
    "echo": (CALLER + 0.25 * late(CALLEE, 0.25), CALLEE + 0.25 * late(CALLER, 0.03)),
    "a quiet listener": (
        voice(3, SECONDS, RATE),
        voice(4, SECONDS, RATE, [(20, 22)]) + 0.05 * voice(3, SECONDS, RATE),
    ),
    "both at once": (voice(3, SECONDS, RATE), voice(4, SECONDS, RATE)),
    "steady sounds": (hiss(1, 0.1), hiss(2, 0.1)),
}


@pytest.mark.parametrize("name", ONE_RECORDING)
def test_one_recording_is_mixed_down_without_cancelling(tmp_path, name):
    path = saved(tmp_path, *ONE_RECORDING[name])
    assert judge_channels(path).is_one_recording
    mixed = read_audio(path, RATE, MIXED)
    assert len(mixed) == len(BOTH)
    assert abs(np.corrcoef(mixed, BOTH)[0, 1]) > 0.99
    np.testing.assert_allclose(read_audio(path, RATE, MIXED, 3, 39.999), mixed[3 * RATE : -8], atol=0.01)


def test_talkers_at_either_side_of_a_recorder_are_one_recording(tmp_path):
    assert judge_channels(
        saved(tmp_path, CALLER + 0.5 * late(CALLEE, 0.001), CALLEE + 0.5 * CALLER)
    ).is_one_recording
    assert judge_channels(
        saved(tmp_path, in_a_room(BOTH, 1) + hiss(1), in_a_room(BOTH, 2) + hiss(2))
    ).is_one_recording


@pytest.mark.parametrize("name", TWO_SIDES)
def test_the_sides_of_a_call_stay_two_but_can_be_mixed(tmp_path, name):
    path = saved(tmp_path, *TWO_SIDES[name])
    assert not judge_channels(path).is_one_recording
    np.testing.assert_allclose(
        read_audio(path, RATE, MIXED) / FULL_SCALE, np.mean(TWO_SIDES[name], axis=0), atol=1e-6
    )


def test_a_side_that_speaks_once_in_a_long_call_is_not_dead(tmp_path):
    talker = np.tile(BOTH, 8)
    assert not judge_channels(
        saved(tmp_path, talker, voice(5, 8 * SECONDS, RATE, [(7, 10)]))
    ).is_one_recording
    assert judge_channels(saved(tmp_path, talker, 0 * talker)).reason == "only channel 1 has sound"


@pytest.mark.parametrize("frames", [0, 1, 50, 900])
@pytest.mark.parametrize("level", [0, 1])
def test_very_short_or_silent_audio_is_mixed_too(tmp_path, frames, level):
    signal = level * hiss(1, 0.1)[:frames]
    assert len(read_audio(saved(tmp_path, signal, signal), RATE, MIXED)) == frames
    assert len(read_audio(saved(tmp_path, signal), RATE, MIXED)) == frames


def test_a_field_linguist_s_stereo_is_one_recording(shared):
    paths = sorted(shared.glob("corpora/persian/train/*.mp3"))[:2]
    assert [judge_channels(path).is_one_recording for path in paths] == [True, True]
