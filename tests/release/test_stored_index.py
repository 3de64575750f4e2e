"""The released index gives its hits, and grows by audio that the released work directory decodes."""

import json
from pathlib import Path

import pytest
import soundfile

import kws
from kws.cli.main import main
from kws.formats.kwslist import read_kwslist

SEARCH = "search index --kwlist phrases.txt --format json --top 3"
# Their pronunciations are learnt anew at each search. The release itself scores them up to 8% apart on
# different machines.
UNKNOWN = ("nothing showed", "elephants")


def printed(capsys, command):
    capsys.readouterr()
    assert main(command.split()) == 0
    return capsys.readouterr().out


def test_the_released_index_gives_the_released_hits(released, released_hits, capsys):
    # A later release may add fields.
    for hit, stored in zip(json.loads(printed(capsys, SEARCH)), released_hits, strict=True):
        score = pytest.approx(stored["score"], rel=0.1 if stored["keyword"] in UNKNOWN else 1e-4, abs=0)
        assert {key: hit[key] for key in stored} == stored | {"score": score}

    expected = [hit for hit in released_hits if hit["keyword"] == "nothing showed"]
    index = kws.SpeechIndex("index")
    assert index.recordings == (("first", 1),) and index.duration > 100
    assert [
        (hit.file, hit.start, hit.before, hit.heard, hit.after)
        for hit in index.search("nothing showed", top=3)
    ] == [tuple(hit[key] for key in ("file", "start", "before", "heard", "after")) for hit in expected]
    columns = index.search_list(["was i", "nothing showed"])
    assert columns.score[columns.keyword == 1].max() == pytest.approx(expected[0]["score"], rel=0.01)

    printed(capsys, "search index --kwlist phrases.txt --format kwslist --yes -o hits.xml")
    accepted = [hit["start"] for hit in released_hits if hit["decision"]]
    assert read_kwslist(Path("hits.xml")).start.tolist() == pytest.approx(accepted)


def test_the_released_index_grows(released, released_hits):
    best = max(released_hits, key=lambda hit: hit["score"])
    samples, rate = soundfile.read("calls/first.opus")
    soundfile.write("calls/second.wav", samples[60 * rate : 80 * rate], rate)
    assert kws.index_audio("index", ["calls"], workdir="work", cores=1) == 1
    index = kws.SpeechIndex("index")
    assert index.recordings == (("first", 1), ("second", 1))
    hits = index.search(best["keyword"], top=None)
    assert any(hit.file == "first" and hit.start == best["start"] for hit in hits)
    assert any(hit.file == "second" and hit.before for hit in hits)
