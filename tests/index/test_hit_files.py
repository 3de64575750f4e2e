"""What `kws search` and `kws export` write, as the field's own programs and libraries read it."""

import csv
import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import parselmouth
import pympi
import pytest
import soundfile
from parselmouth.praat import call
from rich.cells import cell_len

import kws as api
from kws.index.query import phrase_list
from tests.index.small_index import LONG_NAME, MARKUP, RATE, write_audio, write_index


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write_index(tmp_path_factory.mktemp("hits"))


@pytest.fixture
def index(original, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(original, "index"))


def praat_tiers(path):
    grid, tiers = parselmouth.read(str(path)), {}
    for tier in range(1, call(grid, "Get number of tiers") + 1):
        intervals = [
            tuple(
                call(grid, f"Get {what} of interval", tier, number)
                for what in ("start time", "end time", "label")
            )
            for number in range(1, call(grid, "Get number of intervals", tier) + 1)
        ]
        tiers[call(grid, "Get tier name", tier)] = [interval for interval in intervals if interval[2]]
    return tiers


def elan_tiers(path):
    document = pympi.Eaf(path)
    return {
        name: [
            (start / 1000, end / 1000, text)
            for start, end, text in document.get_annotation_data_for_tier(name)
        ]
        for name in document.get_tier_names()
    }


def test_the_table_ranks_by_probability_and_fits_80_columns(index, kws):
    table = kws("search", index, "pear", "گلابی", "x" * 99)
    lines = table.splitlines()
    assert max(map(cell_len, lines)) <= 80
    assert lines[0] == '"pear": 5 hits' and "not calibrated" in lines[-1]
    rows = [line.split()[:3] for line in lines if line.startswith(" 0.")]
    assert [row[0] for row in rows] == ["0.92", "0.83", "0.64", "0.55", "0.31"]
    assert lines[3].split() == ["0.83", "2.50", "call", "ch2", "my", "[pear]", "too"]
    # A long name is folded, and context gives way unless it was asked for.
    assert table.count("聞") == 12 and "梨" not in table
    wrapped = kws("search", index, "pear", "--context", "2", "--raw")
    assert max(map(cell_len, wrapped.splitlines())) <= 80 and wrapped.count("梨") == 60


def test_the_heading_counts_the_likely_hits(index, kws, monkeypatch):
    monkeypatch.setattr("kws.fusion.probability.HitProbability.is_calibrated", True)
    table = kws("search", index, "pear", "--top", "2")
    assert table.startswith('"pear": 4 likely hits, and 1 with a probability under 0.5; the best 2\n')
    assert "not calibrated" not in table
    assert "no likely hits, but 1 with" in kws("search", index, "a pear")


def test_hits_go_by_probability_where_it_disagrees_with_the_score(index):
    opened, kwlist = api.SpeechIndex(index), phrase_list("pear")
    hits = opened.search_list(kwlist)
    hits = replace(hits, probability=1 - hits.probability)
    for order, start in (("probability", 6.5), ("score", 2)):
        assert [hit.start for hit in opened.describe(hits, kwlist, top=1, order=order)] == [start]


def test_hits_are_chosen_by_probability_and_recording(index, kws):
    found = json.loads(
        kws("search", index, "pear", "--json", "--min-probability", "0.6", "--recording", "call")
    )
    assert [(hit["channel"], hit["start"]) for hit in found] == [(1, 2), (2, 2.5)]
    assert list(found[0])[-2:] == ["source", "probability"]
    assert "nearest names are 'call'" in kws("search", index, "pear", "--recording", "cal", status=2)
    assert "from 0 to 1" in kws("search", index, "pear", "--min-probability", "50", status=2)


def test_csv_has_the_hits_and_no_formula(index, kws):
    kws("search", index, "pear", "گلابی", "-o", "hits.csv")
    assert Path("hits.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    text = Path("hits.csv").read_text(encoding="utf-8-sig")
    assert text == kws("search", index, "pear", "گلابی", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["file"] for row in rows] == ["call", "call", "'=1+1", LONG_NAME, "call", "../story"]
    assert [float(row["probability"]) for row in rows] == pytest.approx(
        [0.92, 0.83, 0.64, 0.55, 0.31, 1], abs=1e-4
    )
    assert (rows[-1]["before"], rows[-1]["heard"], rows[-1]["decision"]) == ("یک", "گلابی", "YES")

    opened = api.SpeechIndex(index)
    odd = replace(opened.search("pear")[0], before="a;=b", heard='-"x", y', after=" @z", score=-1.5)
    api.write_hits(opened, [odd], "odd.csv", format="csv")
    (row,) = csv.DictReader(io.StringIO(Path("odd.csv").read_text(encoding="utf-8-sig")))
    assert [row[key] for key in ("before", "heard", "after", "score")] == [
        "a;'=b",
        '\'-"x", y',
        "' @z",
        "-1.5",
    ]


@pytest.mark.parametrize(
    ("form", "suffix", "read"), [("textgrid", "TextGrid", praat_tiers), ("elan", "eaf", elan_tiers)]
)
def test_overlapping_hits_get_tiers_of_their_own(index, kws, form, suffix, read):
    kws("search", index, "pear", "pear fell", "ripe", "گلابی", "--format", form, "-o", "out")
    names = {path.name for path in Path("out").iterdir()}
    assert names == {f"{name}.{suffix}" for name in ("call", "=1+1", "_._story", LONG_NAME)}
    assert read(f"out/call.{suffix}") == {
        "channel 1 hits": [(1.5, 2, "ripe (1.00)"), (2, 2.5, "pear (0.92)"), (6.5, 7, "pear (0.31)")],
        "channel 1 hits 2": [(2, 3, "pear fell (0.92)")],
        "channel 2 hits": [(2.5, 3, "pear (0.83)")],
    }
    assert read(f"out/_._story.{suffix}") == {"hits": [(3.5, 4, "گلابی (1.00)")]}

    opened = api.SpeechIndex(index)
    odd = api.Hit("KW-1", 'a "<b>" &\x01', "call", 1, 7.5, 7.5, 0.1, False, "", "", "", "")
    (path,) = api.write_hits(opened, [odd], f"odd.{suffix}", format=form)
    assert read(path) == {"channel 1 hits": [(7.5, 7.51, 'a "<b>" &\ufffd')]}


def test_elan_files_link_their_audio(index, kws):
    write_audio(Path("my audio"))
    kws("search", index, "pear", "--format", "elan", "-o", "out", "--audio", "my audio")
    (link,) = pympi.Eaf("out/call.eaf").media_descriptors
    assert link["MEDIA_URL"] == f"file://{Path.cwd()}/my audio/call.wav"
    assert (link["RELATIVE_MEDIA_URL"], link["MIME_TYPE"]) == ("../my audio/call.wav", "audio/x-wav")


def test_audacity_labels_of_one_recording_can_be_printed(index, kws):
    assert "give a folder with -o" in kws("search", index, "pear", "--format", "audacity", status=2)
    assert kws("search", index, "pear", "--format", "audacity", "--recording", "call").splitlines() == [
        "2.000000\t2.500000\tchannel 1 pear (0.92)",
        "2.500000\t3.000000\tchannel 2 pear (0.83)",
        "6.500000\t7.000000\tchannel 1 pear (0.31)",
    ]


def test_annotations_are_never_replaced(index, kws):
    for _ in range(2):
        kws("search", index, "pear", "--format", "elan", "-o", "out")
    Path("out/call.eaf").write_text("a month of work")
    Path("out/=1+1.eaf").unlink()
    assert "may hold your work" in kws("search", index, "pear", "--format", "elan", "-o", "out", status=2)
    assert Path("out/call.eaf").read_text() == "a month of work" and not Path("out/=1+1.eaf").exists()
    assert "describes one recording" in kws("search", index, "pear", "-o", "all.TextGrid", status=2)


def test_clips_are_the_hits_own_samples(index, kws):
    assert "--audio" in kws("search", index, "pear", "--clips", "clips", status=2)
    assert not Path("clips").exists()
    samples = write_audio(Path("audio"))
    found = json.loads(kws("search", index, "pear", "--json", "--clips", "clips", "--audio", "audio"))
    assert sorted(hit["clip"] for hit in found) == sorted(map(str, Path("clips").iterdir()))
    assert found[1]["clip"] == "clips/pear_call_ch2_2.00-3.50.wav"
    clip, rate = soundfile.read(found[1]["clip"], dtype="int16")
    assert rate == RATE and np.array_equal(clip, samples[2 * RATE : 7 * RATE // 2, 1])
    # The index remembers the folder.
    opened = api.SpeechIndex(index)
    (path,) = api.cut_clips(opened, opened.search("pear", top=1), "exact", margin=0)
    assert np.array_equal(soundfile.read(path, dtype="int16")[0], samples[2 * RATE : 5 * RATE // 2, 0])


def test_an_index_gives_its_transcripts(index, kws):
    for form in ("ctm", "vtt", "text"):
        kws("export", form, "--from", index, "-o", "out")
    ctm = Path("out/words.ctm").read_text(encoding="utf-8").splitlines()
    assert len(ctm) == 23 and "call 1 2.000 0.500 pear 0.920" in ctm
    assert Path("out/call.txt").read_text().splitlines() == [
        "Channel 1: one ripe pear fell down",
        "Channel 2: my pear too",
        "Channel 1: a bear again",
    ]
    with av.open("out/=1+1.vtt") as captions:
        (packet, _) = captions.demux()
        (cue,) = packet.decode()
        assert (packet.pts, packet.duration) == (0, 1500)
        assert cue.dialogue.decode() == f"pear {MARKUP} r&d"
    kws("export", "text", "--from", index, "-o", "story.txt", "--recording", "../story")
    assert Path("story.txt").read_text(encoding="utf-8") == "یک گلابی از درخت افتاد\n"
    assert [word.word for word in api.SpeechIndex(index).transcript("call", 2)] == ["my", "pear", "too"]
    assert "an index gives ctm, vtt or text" in kws("export", "slf", "--from", index, "-o", "x", status=2)
    assert "this is no index" in kws("export", "vtt", "--from", ".", "-o", "x", status=2)
