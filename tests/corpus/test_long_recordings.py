import numpy as np
import pytest
import soundfile

from kws.corpus import dataset
from kws.corpus.dataset import iter_samples, read_utterances
from kws.formats.audio import read_audio
from tests.corpus.making import RATE, assert_reports, plan_corpus, prepare, problems_of, write
from tests.corpus.test_turns import MAN, row, talk


@pytest.fixture
def uncut(corpus):
    soundfile.write(corpus / "audio/test 1.wav", talk([MAN, MAN, None] * 4) / 32768, RATE)
    for table in ("segments", "utt2spk", "text"):
        (corpus / "test" / table).unlink()
    return corpus


@pytest.mark.parametrize("rate", [RATE, 16000, 7273])
def test_a_long_recording_is_read_in_blocks_with_the_same_samples(uncut, workdir, monkeypatch, rate):
    folder, reads = prepare(workdir, path=uncut)[0] / "test", []
    whole = list(iter_samples(folder, rate))
    monkeypatch.setattr(dataset, "BLOCK", 4)
    monkeypatch.setattr(dataset, "read_audio", lambda *place: reads.append(read_audio(*place)) or reads[-1])
    for (_, expected), (_, samples) in zip(whole, iter_samples(folder, rate), strict=True):
        np.testing.assert_allclose(samples, expected, atol=0.5)
    assert len(reads) == 4
    assert max(map(len, reads)) < 10 * rate


def test_a_sets_turns_give_its_speakers_and_rename_only_its_jobs(uncut, workdir):
    given, digests = {"references": {"test": {"turns": "test/who.rttm"}}}, []
    for last in ("ann", "bob"):
        rows = [row("test1", 1, start, "ann") for start in (0.7, 5.8, 10.9)] + [row("test1", 1, 16, last)]
        write(uncut / "test/who.rttm", "".join(rows))
        digests.append(plan_corpus(workdir, path=uncut, **given)[1].digests)
    assert {part.partition("/")[0] for part in digests[0] if digests[0][part] != digests[1][part]} == {"test"}
    utterances = read_utterances(prepare(workdir, path=uncut, **given)[0] / "test")
    assert [each.speaker[-1] for each in utterances] == list("1112")


def test_turns_for_a_set_with_segments_are_refused(corpus, workdir):
    write(corpus / "who.rttm", row("test1"))
    problems = problems_of(workdir, path=corpus, references={"test": {"turns": "who.rttm"}})
    assert_reports(problems, ("only for sets that are cut", "RTTM of its words"))


def test_only_finding_speakers_renames_a_sets_jobs(uncut, workdir):
    def digest(speakers):
        return plan_corpus(workdir, path=uncut, voice_activity={"speakers": speakers})[1].digests["test"]

    assert digest("auto") == digest("find") != digest("one")
    write(uncut / "test/utt2spk", "test1 ann\n")
    assert digest("auto") == digest("one") != digest("find")
