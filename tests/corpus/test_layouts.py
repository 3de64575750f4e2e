"""Corpora as people keep them. Each layout says the same few things, and must be read alike."""

import gzip
import json

import pytest
import soundfile
from praatio import textgrid
from pympi.Elan import Eaf

from kws.corpus.dataset import read_transcripts, read_utterances
from kws.corpus.summary import read_summary
from kws.experiment.recipe import Recipe
from tests.corpus.making import RATE, assert_reports, prepare, problems_of, replace_in, tone, write

SAID = [(0.5, 1.5, "ann", "Café noir"), (2.0, 2.75, "bob", "the noir, please")]
EXPECTED = [(0.5, 1.5, "café noir"), (2.0, 2.75, "the noir please")]
SETS = ("train", "dev")


def record(path, seconds=3.0, rate=RATE):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, tone(200 + sum(str(path).encode()) % 900, seconds, rate), rate)
    return path


def elan(audio, translated=False):
    """As Toolbox exports it: the text hangs on a tier of references, which has the times."""
    document = Eaf()
    document.remove_tier("default")
    for kind in ("text", "translation"):
        document.add_linguistic_type(kind, "Symbolic_Association", timealignable=False)
    for start, end, speaker, text in SAID:
        document.add_tier(f"ref@{speaker}", part=speaker)
        document.add_annotation(f"ref@{speaker}", round(1000 * start), round(1000 * end), "001" * translated)
        for name, kind, value in [
            ("tx", "text", text),
            *[("ft", "translation", "black coffee")] * translated,
        ]:
            document.add_tier(f"{name}@{speaker}", kind, f"ref@{speaker}")
            document.add_ref_annotation(f"{name}@{speaker}", f"ref@{speaker}", round(1000 * start) + 1, value)
    document.to_file(audio.with_suffix(".eaf"))


def praat(audio):
    grid = textgrid.Textgrid()
    for start, end, speaker, text in SAID:
        grid.addTier(textgrid.IntervalTier(f"{speaker} - words", [(start, end, text)], 0, 3))
    grid.save(audio.with_suffix(".TextGrid"), "short_textgrid", True)


def srt(audio):
    cues = [
        f"{at}\r\n00:00:{a:06.3f} --> 00:00:{b:06.3f}\r\n{who.upper()}: <i>{text}</i>\r\n".replace(".", ",")
        for at, (a, b, who, text) in enumerate(SAID, 1)
    ]
    audio.with_suffix(".en.srt").write_bytes("\r\n".join(cues).encode("utf-8-sig"))


def vtt(audio):
    cues = [f"00:{a:06.3f} --> 00:{b:06.3f} align:start\n<v {who}>{text}\n" for a, b, who, text in SAID]
    write(audio.with_suffix(".vtt"), "\n".join(["WEBVTT\n", "NOTE not speech\n", *cues]))


def stm(audio):
    write(
        audio.with_name("all.stm"),
        "".join(f"{audio.stem} 1 {who} {a} {b} <o,f0,male> {text}\n" for a, b, who, text in SAID),
    )


def table(audio):
    rows = [f'{audio.name};{a};{b};{who};"{text}"\n'.replace(".5;", ",5;") for a, b, who, text in SAID]
    write(audio.with_name("metadata.csv"), "".join(["file_name;start;end;speaker;transcription\n", *rows]))


def lhotse(audio):
    recording = {"id": "r", "sources": [{"type": "file", "channels": [0], "source": str(audio)}]}
    supervisions = [
        {"id": who, "recording_id": "r", "start": a - 0.25, "duration": b - a, "speaker": who, "text": text}
        for a, b, who, text in SAID
    ]
    cut = {"id": "c", "start": 0.25, "duration": 2.7, "recording": recording, "supervisions": supervisions}
    (audio.parents[1] / f"cuts_{audio.parent.name}.jsonl.gz").write_bytes(
        gzip.compress(json.dumps(cut).encode())
    )


def corpus_of(root, *writers, rate=RATE):
    for name in SETS:
        audio = record(
            root / name / f"{name} talk.wav".replace(" ", "_" if stm in writers else " "), rate=rate
        )
        for writer in writers:
            writer(audio)
    return root


def rows_in(folder):
    text = read_transcripts(folder / "text")
    return [(each.start, each.end, " ".join(text[each.id]), each.speaker) for each in read_utterances(folder)]


@pytest.mark.parametrize("writer", [elan, praat, srt, vtt, stm, table, lhotse])
def test_each_layout_gives_the_same_utterances_and_speakers(tmp_path, workdir, writer):
    folder, _ = prepare(workdir, path=corpus_of(tmp_path / "c", writer))
    for name in SETS:
        rows = rows_in(folder / name)
        assert [row[:3] for row in rows] == EXPECTED
        assert [row[3].lower() for row in rows] == ["ann", "bob"]


@pytest.mark.parametrize("tier", ["tx", "tx@*", "text", "type:text", ["tx@ann", "tx@bob"], "t[x]@.+"])
def test_a_tier_is_chosen_by_name_pattern_or_type(tmp_path, workdir, tier):
    root = corpus_of(tmp_path / "c", lambda audio: elan(audio, translated=True))
    assert [row[:3] for row in rows_in(prepare(workdir, path=root, tier=tier)[0] / "train")] == EXPECTED


@pytest.mark.parametrize(
    ("tier", "reason"), [(None, "which tier"), ("words", "no tier with text"), ("*", "the same speech")]
)
def test_tiers_are_listed_with_samples_where_the_choice_is_not_plain(tmp_path, workdir, tier, reason):
    root = corpus_of(tmp_path / "c", lambda audio: elan(audio, translated=True))
    assert_reports(
        problems_of(workdir, path=root, tier=tier), (reason, "corpus.tier", "Café noir", "black coffee")
    )


@pytest.mark.parametrize(
    ("writer", "suffix", "message"),
    [
        (elan, ".eaf", "cut short"),
        (praat, ".TextGrid", "cut short"),
        (srt, ".en.srt", "times cannot be read"),
    ],
)
def test_a_truncated_transcript_is_named(tmp_path, workdir, writer, suffix, message):
    path = corpus_of(tmp_path / "c", writer) / "dev" / f"dev talk{suffix}"
    path.write_bytes(path.read_bytes()[: path.read_bytes().index(b"00:00:02") + 5 if writer is srt else -60])
    assert_reports(problems_of(workdir, path=path.parents[1]), (path.name, message))


def test_a_row_that_has_lost_its_start_is_refused(tmp_path, workdir):
    replace_in(corpus_of(tmp_path / "c", table) / "dev/metadata.csv", ";2.0;", ";;")
    assert_reports(problems_of(workdir, path=tmp_path / "c"), ("metadata.csv:3", "no start"))


def test_common_voice_keeps_its_splits_and_its_open_quotes(tmp_path, workdir):
    clips = {"train": ['He said "no', "one more"], "dev": ["a dev clip"], "test": ["a test clip"]}
    heading, everything = "client_id\tpath\tsentence\tup_votes\n", ""
    for name, sentences in clips.items():
        paths = [record(tmp_path / f"c/clips/{name}{number}.mp3", 1) for number in range(len(sentences))]
        rows = "".join(
            f"{name}er\t{path.name}\t{text}\t2\n" for path, text in zip(paths, sentences, strict=True)
        )
        write(tmp_path / f"c/{name}.tsv", heading + rows)
        everything += rows
    write(tmp_path / "c/validated.tsv", heading + everything)
    folder, prepared = prepare(workdir, path=tmp_path / "c")
    assert prepared.searched_sets == ("dev", "test")
    assert [row[2:] for row in rows_in(folder / "train")] == [
        ("he said no", "trainer"),
        ("one more", "trainer"),
    ]


def write_speakers(root, count=8):
    for number in range(count):
        for take in "ab":
            write(
                record(root / f"s{number}/{take}{number}.wav", 1).with_suffix(".txt"),
                f"word{'x' * number} {take}\n",
            )
    return root


def test_a_dev_set_is_held_out_by_speaker_and_seed_and_its_words_stay_unknown(tmp_path, workdir):
    root, drawn = write_speakers(tmp_path / "c"), set()
    for seed in (0, 1, 2, 0):
        folder, _ = prepare(workdir, path=root, speaker_pattern="^[^/]+", seed=seed)
        train, dev = (rows_in(folder / name) for name in SETS)
        held = {row[3] for row in dev}
        assert len(train) + len(dev) == 16 and held.isdisjoint(row[3] for row in train)
        assert dev[0][2].split()[0] not in (folder / "lexicon.tsv").read_text().split()
        assert (
            f"held out: the speaker{'s' * (len(held) > 1)} {min(held)}"
            in read_summary(folder)["dev"].notes[0]
        )
        drawn.add((seed, *sorted(held)))
    assert len(drawn) == 3 and len({each[1:] for each in drawn}) > 1


def test_named_speakers_are_held_out_and_their_prompts_leave_train(tmp_path, workdir):
    root = write_speakers(tmp_path / "c", 12)
    for name in ("s1/a1", "s2/a2"):
        write(root / f"{name}.txt", "A b c d.")
    folder, _ = prepare(workdir, path=root, speaker_pattern="^[^/]+", dev_speakers=["s1"])
    assert {row[3] for row in rows_in(folder / "dev")} == {"s1"}
    assert len(train := rows_in(folder / "train")) == 21 and "a b c d" not in [row[2] for row in train]


def test_audio_without_transcripts_is_told_what_would_do(tmp_path, workdir):
    assert_reports(problems_of(workdir, path=record(tmp_path / "c/a.wav").parent), ("no transcript", "ELAN"))


@pytest.mark.parametrize(("rate", "expected"), [(8000, None), (44100, 16000)])
def test_features_take_the_bandwidth_that_the_audio_has(tmp_path, workdir, rate, expected):
    settings = {
        "corpus": {"path": str(corpus_of(tmp_path / "c", vtt, rate=rate))},
        "features": {"plain": {"streams": ["mfcc"]}},
        "models": {"mono": {"kind": "mono", "features": "plain"}},
        "searches": {"words": {"model": "mono"}},
    }
    jobs = [job for job in Recipe(settings, workdir, "test").jobs.values() if job.step == "features"]
    assert jobs and all(f'"sample_rate": {expected or 8000}' in json.dumps(job.arguments) for job in jobs)
