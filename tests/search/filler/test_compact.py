"""The indexed keyword-filler search, against the exhaustive one."""

from dataclasses import replace

import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lang.phones import SILENCE_PHONE
from kws.search.filler.compact_index import (
    FRAMES_FILE,
    CompactIndex,
    join_compact,
    speech_stretches,
    write_compact,
)
from kws.search.filler.index import ScoreIndex, write_index
from kws.search.filler.indexed_spotter import IndexedSpotter
from kws.search.filler.posteriorgram import Events, Pattern, Posteriorgram
from kws.search.filler.sparse_scores import SparseCode
from kws.search.filler.spotter import Spotter, SpotterOptions
from kws.search.places import Place
from tests.search.filler.conftest import contexts_of, phones_of
from tests.search.test_oov import PRONOUNCER
from tests.toy import WORDS

KWLIST = Kwlist.from_phrases(["kumi", "su musa", "sika", "asu"])


def write_both(folder, loop, files, seed=0):
    random, utterances = np.random.default_rng(seed), []
    for number in range(24):
        words = [*random.choice(WORDS, 3), *["su", "musa"] * (number % 6 == 0)]
        senones = loop.hmm.tree.senones(
            contexts_of((SILENCE_PHONE, *phones_of(*words), SILENCE_PHONE))
        ).ravel()
        senones = senones.repeat(random.integers(2, 5, len(senones)))
        scores = (
            random.normal(size=(len(senones), loop.hmm.pdf_count)) + 7 * np.eye(loop.hmm.pdf_count)[senones]
        )
        utterances.append((Place(files[number % len(files)], 1, 10.0 * number), scores))
    write_index(folder / "whole", loop, utterances, 1, 0.02)
    whole = ScoreIndex.load(folder / "whole", loop.hmm)
    write_compact(folder / "compact", whole, SparseCode(loop), 0.5)
    return whole, folder / "compact"


def rows_of(spotter, index, candidates):
    hits = spotter.hits(index, KWLIST, candidates, candidates["log_ratio"])
    places = zip(
        hits.keyword.tolist(), (hits.recordings[each] for each in hits.recording), hits.start, strict=True
    )
    return dict(zip(places, candidates[["log_ratio", "confidence"]].tolist(), strict=True))


def indexed_rows(loop, folder):
    spotter, index = Spotter(loop, PRONOUNCER, None, SpotterOptions()), CompactIndex(folder, loop.hmm)
    return rows_of(spotter, index, IndexedSpotter(spotter, SparseCode(loop)).find(index, KWLIST))


def test_it_finds_the_exhaustive_searchs_hits_with_their_scores(loop, tmp_path):
    whole, compact = write_both(tmp_path, loop, "ab")
    spotter = Spotter(loop, PRONOUNCER, None, SpotterOptions())
    expected = rows_of(spotter, whole, spotter.verify(whole, spotter.detect(whole, KWLIST)))
    found, strong = indexed_rows(loop, compact), {key: row for key, row in expected.items() if row[0] > 1}
    assert len(strong) > 15
    for (keyword, recording, start), (log_ratio, confidence) in strong.items():
        (row,) = (
            row
            for key, row in found.items()
            if key[:2] == (keyword, recording) and abs(key[2] - start) < 0.05
        )
        assert row == (pytest.approx(log_ratio, abs=0.7), pytest.approx(confidence, abs=0.3))
    assert sum(row[0] > 2 for row in found.values()) <= len(strong)


def test_joined_parts_keep_their_hits_but_for_removed_recordings(loop, tmp_path):
    parts = [write_both(tmp_path / files, loop, files, seed)[1] for seed, files in enumerate(["ab", "cd"])]
    join_compact(tmp_path / "joined", parts, SparseCode(loop), {("c", 1)})
    apart = indexed_rows(loop, parts[0]) | indexed_rows(loop, parts[1])
    kept = {key: row for key, row in apart.items() if key[1] != ("c", 1)}
    assert 10 < len(kept) < len(apart)
    assert indexed_rows(loop, tmp_path / "joined") == kept


def test_a_truncated_index_is_refused(loop, tmp_path):
    frames = write_both(tmp_path, loop, "a")[1] / FRAMES_FILE
    frames.write_bytes(frames.read_bytes()[:-1])
    with pytest.raises(InputError, match="damaged"):
        CompactIndex(frames.parent, loop.hmm)


def test_a_pause_that_a_phrase_may_span_is_kept():
    is_speech = np.isin(np.arange(60), [5, 6, 17, 40])
    assert list(speech_stretches(is_speech, margin=2, gap=10)) == [(3, 20), (38, 43)]


@pytest.mark.parametrize("seed", range(4))
def test_the_scan_covers_each_match_of_the_forward_algorithm_and_little_else(seed):
    random = np.random.default_rng(seed)
    bounds = np.cumsum([0, *random.integers(1, 90, 150)])
    symbols = np.array([random.permutation(8)[:2] for _ in range(bounds[-1])])
    scores, floor = np.sort(random.uniform(-2, 1, symbols.shape))[:, ::-1], np.full(bounds[-1], -5.0)
    dense, keyword, least = np.tile(floor[:, None], 8), [3, 1, 4, 1], -2.0
    np.put_along_axis(dense, symbols, scores, axis=1)
    ends, forward = np.empty(bounds[-1]), None
    for frame, row in enumerate(dense):
        forward = np.full(len(keyword), -np.inf) if frame in bounds else forward
        forward = np.logaddexp(forward, [0, *forward[:-1]]) + row[keyword]
        ends[frame] = forward[-1]

    pattern = Pattern.of([([((symbol,), (symbol,)) for symbol in keyword], least)])
    starts, stops = Posteriorgram.of(Events.of(symbols, scores, floor), bounds, 8).scan(pattern)
    matches = np.flatnonzero(ends > least + 1)
    assert len(matches) > 5
    assert all(((starts <= end - len(keyword) + 1) & (end < stops)).any() for end in matches)
    assert all(ends[start:stop].max() > least - 1 for start, stop in zip(starts, stops, strict=True))


def test_an_index_of_silence_is_searched_and_joined(loop, tmp_path):
    silence = 9 * np.eye(loop.hmm.pdf_count)[loop.hmm.tree.senones(contexts_of([SILENCE_PHONE])).repeat(20)]
    for name, utterances in (("nothing", []), ("silence", [(Place("z", 1, 0.0), silence)])):
        write_index(tmp_path / f"whole {name}", loop, utterances, 1, 0.02)
        write_compact(
            tmp_path / name, ScoreIndex.load(tmp_path / f"whole {name}", loop.hmm), SparseCode(loop), 0.5
        )
        assert indexed_rows(loop, tmp_path / name) == {}
    spoken = write_both(tmp_path, loop, "a")[1]
    join_compact(tmp_path / "all", [tmp_path / "nothing", spoken, tmp_path / "silence"], SparseCode(loop))
    assert indexed_rows(loop, tmp_path / "all") == indexed_rows(loop, spoken)


def test_another_searchs_hits_are_verified_without_a_scan(loop, tmp_path):
    index = CompactIndex(write_both(tmp_path, loop, "ab")[1], loop.hmm)
    spotter = Spotter(loop, PRONOUNCER, None, SpotterOptions())
    indexed = IndexedSpotter(spotter, SparseCode(loop))
    scanned = indexed.find(index, KWLIST)
    wanted = scanned[scanned["log_ratio"] > 2][::2]
    leads = spotter.hits(index, KWLIST, wanted, wanted["log_ratio"])
    # One lead lies where nothing was said.
    leads = Hits.concatenate([leads, replace(leads.select([0]), start=leads.start[:1] + 7)])
    found = indexed.find(index, KWLIST, leads, scans=False)
    found = found[found["log_ratio"] > 2]
    assert len(wanted) > 5
    assert (
        found[["keyword", "utterance", "start"]].tolist()
        == wanted[["keyword", "utterance", "start"]].tolist()
    )
    np.testing.assert_allclose(found["log_ratio"], wanted["log_ratio"], atol=0.1)
