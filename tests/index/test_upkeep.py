"""Merging, removing and upgrading, on kinds of search whose parts are plain lists of what was said."""

import json
from dataclasses import replace

import numpy as np
import pytest

import kws as api
from kws.formats.ctm import TimedWord
from kws.fusion.fitted import FittedNormalizer
from kws.fusion.normalizer import Raw
from kws.index import merging
from kws.index.audio import add_batch
from kws.index.catalogue import Catalogue, IndexWriter, Recording, writing
from kws.index.parts import join_parts
from kws.index.searches import stored_searches
from kws.lattice.timed_words import Transcript
from kws.options import to_plain
from kws.system.batches import IndexedAudio
from kws.system.stored import StoredSearch, StoredSystem
from tests.formats.hit_rows import from_rows

WEAK = 0.001


def read_rows(part):
    return json.loads((part / "rows").read_text())


class Unjoinable(api.Search):
    """A row is a word, a file, a channel, a start, a duration and a score."""

    def open(self, index, resources):
        rows = read_rows(index)

        def search(kwlist):
            found = [(each.kwid, *row[1:]) for each in kwlist.keywords for row in rows if row[0] == each.text]
            return from_rows(kwlist.kwids, found) if found else api.Hits.from_columns(kwlist.kwids, ())

        return search


class Listed(Unjoinable):
    def compact(self, index, resources, out):
        (out / "rows").write_text(json.dumps([row for row in read_rows(index) if row[-1] > WEAK]))

    def join(self, parts, resources, out, without=()):
        rows = [row for part in parts for row in read_rows(part) if tuple(row[1:3]) not in without]
        (out / "rows").write_text(json.dumps(rows))


class Halved(Listed):
    """It may read its parts in ways that the compact form does not allow."""

    def open(self, index, resources):
        search = super().open(index, resources)
        return lambda kwlist: replace(hits := search(kwlist), score=hits.score / 2)


def add(index, kind, *names, start=1.0, joining=True):
    """One batch, in which each recording says `ka` and then a word of its own. A name may end in `:2`."""
    places = [(name.partition(":")[0], int(name.partition(":")[2] or 1)) for name in names]
    with writing(index) as writer:
        if writer.catalogue.system is None:
            with writer.new_folder("system") as folder:
                writer.catalogue.system = StoredSystem(
                    name="only",
                    folder=folder.name,
                    searches={"only": StoredSearch(options=to_plain(kind()), index="key")},
                    fitted={"only": FittedNormalizer(Raw(), {}, 0.5).to_json()},
                    least_seconds=0,
                    origin={"settings": {}},
                )
        (part := writer.scratch() / "part").mkdir()
        rows = [
            ("ka", *place, time, 0.5, score) for place in places for time, score in ((start, 0.9), (8, WEAK))
        ]
        (part / "rows").write_text(json.dumps(rows))
        said = [
            TimedWord(*place, time, 0.5, word, 1)
            for place in places
            for time, word in ((start, "ka"), (start + 1, f"after-{place[0]}"))
        ]
        Transcript.save(words := writer.scratch() / "words", said)
        recordings = [
            Recording(id=file, channel=channel, file=file, duration=10, source=f"/audio/{file}.wav")
            for file, channel in places
        ]
        add_batch(writer, recordings, IndexedAudio({"key": part}, words))
        if joining:
            join_parts(writer, stored_searches(index, writer.catalogue))


def found(index):
    hits = (index if isinstance(index, api.SpeechIndex) else api.SpeechIndex(index)).search("ka", top=None)
    return sorted((hit.file, hit.channel, hit.start, hit.after) for hit in hits if hit.score > WEAK)


def on_disk(index):
    return b"".join(path.read_bytes() for path in index.rglob("*") if path.is_file())


@pytest.mark.parametrize("size", [20_000, 1_500_000, 60_000_000])
def test_a_thousand_additions_leave_few_parts_and_rewrite_little(size):
    sizes, written = [], 0
    for _ in range(1000):
        sizes.append(size)
        while runs := merging.due_runs(sizes):
            for run in runs:
                sizes[run] = [joined := sum(sizes[run])]
                written += joined * (joined > 2 * merging.SMALL)
        assert len(sizes) <= 5 + 1.3 * sum(sizes) / merging.LARGEST
    assert sum(sizes) == 1000 * size and max(sizes) <= merging.LARGEST
    assert written < 15 * sum(sizes)


def test_many_parts_at_once_are_merged_a_few_at_a_time():
    runs = merging.due_runs([1000] * 100)
    assert sorted(place for run in runs for place in range(100)[run]) == list(range(100))
    assert max(run.stop - run.start for run in runs) == merging.MOST_AT_ONCE


def test_parts_and_transcripts_are_merged_under_an_open_index(tmp_path):
    add(tmp_path, Listed, "zulu")
    opened = api.SpeechIndex(tmp_path)
    for name in ("alpha", "mike"):
        add(tmp_path, Listed, name)
    assert sorted(path.name[:4] for path in (tmp_path / "store").iterdir()) == ["part", "syst", "word"]
    assert found(tmp_path) == [(name, 1, 1, f"after-{name}") for name in ("alpha", "mike", "zulu")]
    assert found(opened) == [("zulu", 1, 1, "after-zulu")]


def test_a_removed_recording_leaves_the_disk(tmp_path, kws):
    add(tmp_path, Listed, "alpha", "secret", "secret:2", "mike", "mike:2")
    assert b"after-secret" in on_disk(tmp_path)
    assert "Removed recordings: 2" in kws("remove", tmp_path, "/audio/secret.wav")
    assert b"secret" not in on_disk(tmp_path)
    assert api.remove_recordings(tmp_path, "mike", channel=1) == 1
    assert found(tmp_path) == [("alpha", 1, 1, "after-alpha"), ("mike", 2, 1, "after-mike")]

    assert api.remove_recordings(tmp_path, ["mike", "alpha", "mike"]) == 2
    assert "holds no recordings" in kws("search", tmp_path, "ka", status=2)
    add(tmp_path, Listed, "secret")
    assert found(tmp_path) == [("secret", 1, 1, "after-secret")]


def test_a_kind_that_cannot_join_hides_what_is_removed_even_once_it_is_back(tmp_path, caplog):
    add(tmp_path, Unjoinable, "alpha", "secret")
    add(tmp_path, Unjoinable, "alone")
    api.remove_recordings(tmp_path, "alone")
    assert b"alone" not in on_disk(tmp_path) and not caplog.text
    api.remove_recordings(tmp_path, "secret")
    assert "'only' cannot rewrite its parts" in caplog.text
    assert found(tmp_path) == [("alpha", 1, 1, "after-alpha")]
    add(tmp_path, Unjoinable, "secret", start=4.0)
    assert found(tmp_path)[1:] == [("secret", 1, 4, "after-secret")]
    api.remove_recordings(tmp_path, "alpha")
    assert b"alpha" not in on_disk(tmp_path)


def test_a_mistake_removes_nothing(tmp_path, kws):
    add(index := tmp_path / "index", Listed, "alpha", "mike")
    before = found(index)
    assert "no recording 'alpah'; did you mean 'alpha'" in kws("remove", index, "mike", "alpah", status=2)
    assert "no channel 2 of 'mike'" in kws("remove", index, "mike", "--channel", "2", status=2)
    for command in (["remove", tmp_path / "absent", "mike"], ["upgrade", tmp_path / "absent"]):
        assert "this is no index" in kws(*command, status=2)
    with pytest.raises(api.InputError, match="nothing to remove"):
        api.remove_recordings(index, [])
    assert found(index) == before and not (tmp_path / "absent").exists()


def test_an_interrupted_upgrade_leaves_a_whole_index_and_goes_on(tmp_path, kws, monkeypatch):
    for name in ("alpha", "mike", "zulu"):
        add(tmp_path, Listed, name, joining=False)
    before, commit, calls = found(tmp_path), IndexWriter.commit, iter([True, False])

    def commit_once(writer):
        if not next(calls):
            raise KeyboardInterrupt
        commit(writer)

    with monkeypatch.context() as patch:
        patch.setattr(IndexWriter, "commit", commit_once)
        kws("upgrade", tmp_path, status=130)
    assert found(tmp_path) == before
    assert len(api.SpeechIndex(tmp_path).search_list("ka")) == 5

    assert "Compacted parts: 2" in kws("upgrade", tmp_path)
    assert found(tmp_path) == before
    assert len(api.SpeechIndex(tmp_path).search_list("ka")) == 3
    assert len(Catalogue.read(tmp_path).parts_of("only")) == 1
    assert api.upgrade_index(tmp_path) == 0


def test_a_plugin_that_reads_parts_in_its_own_way_is_joined_but_not_compacted(tmp_path):
    for name in ("alpha", "mike"):
        add(tmp_path, Halved, name, joining=False)
    assert api.upgrade_index(tmp_path) == 0
    assert len(Catalogue.read(tmp_path).parts_of("only")) == 1
    scores = api.SpeechIndex(tmp_path).search_list("ka").score
    assert np.sort(scores) == pytest.approx([WEAK / 2, WEAK / 2, 0.45, 0.45])
