import pytest

import kws as api
from kws.index.catalogue import Catalogue
from tests.corpus.test_turns import row


def test_no_hit_crosses_a_given_change_of_speaker(trained, kws, tmp_path):
    audio, options = trained.audio[0], ["--from", trained.workdir, "--system", "words", "--cores", "1"]
    kws("index", *options, "-o", tmp_path / "plain", audio)
    (hit,) = api.SpeechIndex(tmp_path / "plain").search("musa", top=1)
    change = round((hit.start + hit.end) / 2, 2)
    (rttm := tmp_path / "who.rttm").write_text(
        f"SPEAKER {audio.name} 1 0 {change} <NA> <NA> ann <NA> <NA>\n" + row(audio.name, 1, change, "bob")
    )
    kws("index", *options, "-o", tmp_path / "parted", "--turns", rttm, audio)
    hits = api.SpeechIndex(tmp_path / "parted").search("musa", top=None)
    assert hits
    assert not any(each.start + 0.03 < change < each.end - 0.03 for each in hits)


def test_turns_of_other_audio_are_refused_before_anything_is_indexed(trained, tmp_path):
    (rttm := tmp_path / "who.rttm").write_text(row("waveform"))
    with pytest.raises(api.InputError, match="no turn is of a recording such as 'test0'"):
        api.index_audio(tmp_path / "index", trained.audio, workdir=trained.workdir, turns=rttm)
    assert not Catalogue.read(tmp_path / "index").recordings
