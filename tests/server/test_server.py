import csv
import io
import socket

import numpy as np
import pytest
import soundfile

import kws
from kws.cli.main import main
from kws.server.app import make_app
from kws.server.marks import Marks
from tests.index.small_index import RATE, write_audio, write_index


def client_of(index, marks=None):
    return make_app(kws.SpeechIndex(index), Marks(marks or index / "marks.json"), index.parent).test_client()


@pytest.fixture
def client(index):
    return client_of(index)


def test_the_server_listens_on_loopback(address):
    assert address.startswith("http://127.0.0.1:")


def test_only_its_own_page_on_this_machine_is_answered(client):
    for host in ("localhost", "127.0.0.1:9000", "[::1]:9000"):
        assert client.get("/about", headers={"Host": host}).status_code == 200
    for headers in (
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:9000"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert client.get("/marks.csv", headers=headers).status_code == 403
        assert client.post("/search", json={"phrase": "pear"}, headers=headers).status_code == 403
    assert client.get("/", headers={"Host": "other.example"}).status_code == 403
    with client.get("/", headers={"Sec-Fetch-Site": "cross-site"}) as page:
        assert page.status_code == 200 and "default-src 'none'" in page.headers["Content-Security-Policy"]


def test_only_indexed_audio_is_served(client, tmp_path):
    samples = write_audio(tmp_path / "audio")
    soundfile.write(private := tmp_path / "audio/private.wav", samples, RATE)
    asked = {"file": "call", "channel": 2, "start": 1, "end": 2}
    assert client.get("/audio", query_string=asked).json["is_audio_missing"]
    assert client.post("/find-audio", json={"path": f' "{tmp_path}" '}).json == {"found": 4, "missing": 4}
    heard, _ = soundfile.read(io.BytesIO(client.get("/audio", query_string=asked).data), dtype="int16")
    assert np.array_equal(heard, samples[RATE : 2 * RATE, 1])
    for change, message in (
        ({"file": "private"}, "no recording"),
        ({"file": str(private)}, "no recording"),
        ({"channel": 3}, "has channel 1 and 2"),
        ({"end": 0.5}, "a later end"),
        ({"start": 1e300, "end": 1e301}, "a later end"),
        ({"end": "nan"}, "finite"),
    ):
        refusal = client.get("/audio", query_string=asked | change)
        assert refusal.status_code == 400 and message in refusal.json["error"]
    assert client.get("/static/../app.py").status_code == 404


def test_a_mistaken_query_gets_its_message(client):
    for query, message in (
        ({"phrase": " "}, "a phrase is empty"),
        ({"top": 0}, "top: "),
        ([], "the request"),
    ):
        assert message in client.post("/search", json=query).json["error"]
    assert "--lexicon" in client.post("/search", json={"phrase": "plum"}).json["notes"][0]


def test_marks_outlast_the_server_and_the_growth_of_the_index(client, index, tmp_path):
    hits = [each["hit"] for each in client.post("/search", json={"phrase": "pear"}).json["hits"]]
    for number, mark in ((0, "wrong"), (0, "right"), (1, "right"), (1, None), (2, "wrong")):
        client.post("/marks", json={"hit": hits[number], "mark": mark})
    assert (
        client.post("/marks", json={"hit": hits[0] | {"file": "other"}, "mark": "right"}).status_code == 400
    )
    write_index(tmp_path, [("later", 0.0, "pear", 0.99)])
    for each in (client, client_of(index)):
        found = each.post("/search", json={"phrase": "PEAR", "top": 4}).json
        assert [entry["mark"] for entry in found["hits"]] == [None, "right", None, "wrong"]
        assert [found["at_least"][percent] for percent in (0, 50, 90, 100)] == [6, 5, 2, 0]
    rows = csv.DictReader(io.StringIO(client.get("/marks.csv").data.decode("utf-8-sig")))
    assert [(row["file"], row["start"], row["mark"]) for row in rows] == [
        ("'=1+1", "0.0", "wrong"),
        ("call", "2.0", "right"),
    ]


def test_the_command_names_what_stops_it(index, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, message in (
            (["--port", taken.getsockname()[1]], "is taken"),
            (["--port", 70_000], "there is no port"),
            (["--port", 0, "--marks", index / "index.json"], "no file of marks"),
        ):
            assert main(["serve", str(index), *map(str, options)]) == 2
            assert message in capsys.readouterr().err
