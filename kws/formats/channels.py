"""Telling one recording in stereo from the two sides of a call by the signal, and mixing channels down.

Microphones in one room hear every sound at much the same ratio of levels. In a call the ratio swings with the
turns, however well echo or crosstalk makes the waveforms agree. So the test is the width of that swing.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.formats.audio_headers import archive_entry
from kws.formats.decoders import Decoder, open_audio
from kws.units import Bools, Floats, Seconds

WINDOWS = 24
WINDOW: Seconds = 5.0
FRAME: Seconds = 0.1
LONGEST_DELAY: Seconds = 0.1
# Below the telephone band lie hum, wind and handling noise, which strike one microphone and not the other.
BAND = (250.0, 3400.0)
SILENCE_DB = -100.0
# A frame has sound if it is so far above its channel's noise floor, and so near its loudest frames.
ABOVE_FLOOR_DB, BELOW_PEAK_DB = 10.0, 25.0
LEAST_FRAMES_WITH_SOUND = 4
DEAD_BELOW_DB = 50.0
STEADY_WITHIN_DB = 3.0
# Crosstalk of -9 dB each way swings by 18 dB. Talkers at either side of a recorder swing by less.
MAX_SWING_DB = 17.5
# The share of its frames in which the quieter talker must have the floor.
LEAST_TALK_PERCENT = 2
RINGING_FRAMES = 1
MIN_CORRELATION = 0.3
MIN_LEVEL_CORRELATION = 0.7
TAKE_TURNS = "its channels take turns, as the sides of a call do"


class Verdict(NamedTuple):
    is_one_recording: bool
    reason: str
    """A clause for the user, such as "its channels carry the same sound"."""
    weights: tuple[float, ...]
    """Of each channel in the mix-down: negative where its polarity is inverted, and 0 where it is dead."""
    delays: tuple[int, ...]
    """By how many samples each channel lags the earliest."""


def judge_channels(path: Path) -> Verdict:
    """Whether the channels are one recording, and how to mix them, by up to two minutes of the file."""
    try:
        status = (archive_entry(path) or [path])[0].stat()
        stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        stamp = None
    return _judge(path, stamp)


def mix_down(decoder: Decoder, verdict: Verdict, first: int, last: int | None) -> Iterator[Floats]:
    """The weighted sum of the aligned channels, block by block."""
    reach = max(verdict.delays)
    weights = np.array(verdict.weights, np.float32)
    held = np.zeros((0, decoder.channels), np.float32)
    position = first
    for block in decoder.blocks(first, None if last is None else last + reach):
        held = np.concatenate([held, block])
        if len(held) > reach:
            yield _aligned(held, verdict.delays) @ weights
            position += len(held) - reach
            held = held[len(held) - reach :]
    # At the file's end, the late channels have nothing more to give.
    tail = _aligned(np.pad(held, ((0, reach), (0, 0))), verdict.delays) @ weights
    yield tail[: None if last is None else max(last - position, 0)]


@lru_cache(maxsize=1024)
def _judge(path: Path, stamp: object) -> Verdict:
    with open_audio(path) as decoder:
        count, rate, size = decoder.channels, decoder.rate, round(WINDOW * decoder.rate)
        in_step = (0,) * count
        if count == 1:
            return Verdict(True, "it has one channel", (1.0,), in_step)
        is_sampled = decoder.frames > WINDOWS * size
        if is_sampled:
            starts = np.linspace(0, decoder.frames - size, WINDOWS).astype(int).tolist()
            blocks: Iterable[Floats] = (
                block for start in starts for block in decoder.blocks(start, start + size)
            )
        else:
            blocks = decoder.blocks()
        windows = [_in_band(block, rate) for block in blocks]
        if not windows:
            return Verdict(True, "it is empty", (1 / count,) * count, in_step)
        levels = _levels(windows, rate)
        live = _live_channels(levels)
        if is_sampled and not live.all():
            # One side of a call may speak only between the windows.
            whole = _levels((_in_band(block, rate) for block in decoder.blocks()), rate)
            if (_live_channels(whole) & ~live).any():
                levels, live = whole, _live_channels(whole)
                if count == 2:
                    return Verdict(False, TAKE_TURNS, (0.5, 0.5), in_step)
    plain_weights = live / live.sum()
    if live.sum() == 1:
        return Verdict(
            True, f"only channel {live.argmax() + 1} has sound", tuple(plain_weights.tolist()), in_step
        )

    loudest = int(np.where(live, levels.max(axis=0), -np.inf).argmax())
    correlations, lags = _best_correlations(windows, loudest, rate)
    agrees = live & (np.abs(correlations) >= MIN_CORRELATION)
    lags = np.where(agrees, lags, 0)
    delays = tuple((lags - lags.min()).tolist())
    weights = tuple((plain_weights * np.where(agrees, np.sign(correlations), 1)).tolist())
    if live.sum() > 2:
        return Verdict(True, f"{live.sum()} channels have sound, and a call has only two", weights, delays)
    levels = _levels((_aligned(window, delays) for window in windows), rate)[:, live]
    if _swing(levels) > MAX_SWING_DB:
        reason = TAKE_TURNS
    elif agrees[live].all() or _rise_and_fall_together(levels):
        return Verdict(True, "its channels carry the same sound", weights, delays)
    else:
        reason = "its channels carry different sounds"
    return Verdict(False, reason, tuple(plain_weights.tolist()), in_step)


def _aligned(block: Floats, delays: tuple[int, ...]) -> Floats:
    length = max(len(block) - max(delays), 0)
    return np.column_stack([block[delay : delay + length, channel] for channel, delay in enumerate(delays)])


def _in_band(block: Floats, rate: int) -> Floats:
    from scipy import fft

    size = fft.next_fast_len(len(block), real=True)
    spectrum, hertz = fft.rfft(block - block.mean(axis=0), size, axis=0), fft.rfftfreq(size, 1 / rate)
    # A soft lower edge rings less than a sharp one.
    gain = np.clip(2 * hertz / BAND[0] - 1, 0, 1) * (hertz < BAND[1])
    return fft.irfft(spectrum * gain[:, None].astype(np.float32), size, axis=0)[: len(block)]


def _levels(windows: Iterable[Floats], rate: int) -> Floats:
    """Frames by channels, in dB below full scale."""
    size = max(round(FRAME * rate), 1)
    powers: list[Floats] = []
    for window in filter(len, windows):
        whole = window[: len(window) // size * size].reshape(-1, size, window.shape[1])
        powers.append(np.square(whole if len(whole) or powers else window[None]).mean(axis=1))
    return 10 * np.log10(np.concatenate(powers) + 10 ** (SILENCE_DB / 10))


def _has_sound(levels: Floats) -> Bools:
    floor, peak = np.percentile(levels, 5, axis=0), _peaks(levels)
    return (levels > floor + ABOVE_FLOOR_DB) & (levels > peak - BELOW_PEAK_DB)


def _peaks(levels: Floats) -> Floats:
    """Each channel's loudest level that is more than a click."""
    return np.sort(levels, axis=0)[-min(LEAST_FRAMES_WITH_SOUND, len(levels))]


def _live_channels(levels: Floats) -> Bools:
    """A dead channel is far below the loudest, or holds only steady hiss or hum while another has more."""
    peaks = _peaks(levels)
    audible = peaks > peaks.max() - DEAD_BELOW_DB
    varies = audible & (_has_sound(levels).sum(axis=0) >= LEAST_FRAMES_WITH_SOUND)
    # Speech in loud noise varies little, but more than hiss does.
    is_steady = peaks - np.median(levels, axis=0) < STEADY_WITHIN_DB
    return audible & (varies | ~is_steady) if varies.any() else audible


def _best_correlations(windows: list[Floats], reference: int, rate: int) -> tuple[Floats, Floats]:
    """Each channel's strongest correlation with the reference, with its sign, and the lag in samples."""
    from scipy import fft

    reach = round(LONGEST_DELAY * rate)
    lags = np.arange(-reach, reach + 1)
    products = np.zeros((len(lags), windows[0].shape[1]))
    for window in windows:
        size = fft.next_fast_len(len(window) + 2 * reach, real=True)
        spectrum = fft.rfft(window, size, axis=0)
        products += fft.irfft(spectrum * spectrum[:, [reference]].conj(), size, axis=0)[lags]
    energies = np.sum([np.square(window).sum(axis=0, dtype=float) for window in windows], axis=0)
    best = np.abs(products).argmax(axis=0)
    scale = np.sqrt(energies * energies[reference]) + np.finfo(float).tiny
    return products[best, np.arange(len(best))] / scale, lags[best]


def _swing(levels: Floats) -> float:
    """By how many dB the ratio of two channels' levels moves between the sounds of one and the other."""
    from scipy.ndimage import maximum_filter1d

    has_sound = _has_sound(levels)
    if not has_sound.any(axis=0).all():
        return 0.0
    # A sound may ring on in one microphone, so a channel leads only by what the other has nowhere near.
    leads = levels - maximum_filter1d(levels, 2 * RINGING_FRAMES + 1, axis=0)[:, ::-1]
    return float(
        sum(np.percentile(leads[has_sound[:, side], side], 100 - LEAST_TALK_PERCENT) for side in (0, 1))
    )


def _rise_and_fall_together(levels: Floats) -> bool:
    """Far apart in a reverberant room, microphones agree in their levels though not in their waveforms."""
    return bool(levels.std(axis=0).min() > 1 and np.corrcoef(levels.T)[0, 1] > MIN_LEVEL_CORRELATION)
