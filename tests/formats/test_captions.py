import pysubs2

from kws.formats.captions import cues_of, vtt_text
from kws.formats.ctm import TimedWord


def test_long_speech_is_cut_at_its_pauses_into_cues_that_can_be_read():
    starts = [3590 + 0.4 * number + 0.2 * (number >= 7) + 2 * (number >= 20) for number in range(200)]
    words = [TimedWord("talk", 1, start, 0.4, f"word{number}", 1.0) for number, start in enumerate(starts)]
    cues = pysubs2.SSAFile.from_string(vtt_text(cues_of(words)), "vtt")
    assert " ".join(cue.text for cue in cues).split() == [word.word for word in words]
    assert all(20 < len(cue.text) <= 84 and cue.duration <= 7000 for cue in cues)
    begins = {cue.text.split()[0]: cue.start for cue in cues}
    assert (begins["word7"], begins["word20"]) == (3_593_000, 3_600_200)


def test_a_recording_without_words_has_no_cues():
    assert vtt_text(cues_of([])) == "WEBVTT\n"
