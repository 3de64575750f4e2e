import json
import threading
from collections import defaultdict

import numpy as np
import pocketsphinx
import pytest

import kws as api
from kws.formats.audio import read_audio
from kws.formats.kwlist import read_kwlist
from kws.index import lattices
from kws.index.catalogue import writing
from kws.search.keywords import MIN_POSTERIOR


def frames(count):
    return "_".join("1" * count)


def lattice(name, last="3"):
    """`ka`, a noise, then `mi` (or another word), which is three times as likely as `su`."""
    return (
        f"{name}\n0 1 1 0,0,{frames(30)}\n1 2 2 0,0,{frames(20)}\n"
        f"2 3 {last} 0,0,{frames(50)}\n2 3 4 0,{10 * np.log(3)},{frames(50)}\n3\n\n"
    )


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "decode").mkdir()
    (folder / "words.txt").write_text("<eps> 0\nKA 1\n[noise] 2\nMI 3\nSU 4\nKI 5\n#0 6\n")
    (folder / "segments").write_text("".join(f"u{n} call{n % 2} {10 * n} {10 * n + 1}\n" for n in range(8)))
    (folder / "lat.1").write_text(lattice("u1") + lattice("u2", last="5"))
    return folder


def test_hits_have_posteriors_times_in_the_recording_and_context(folder, kws, tmp_path):
    (folder / "reco2file_and_channel").write_text("call1 sw01 B\n")
    assert "New lattices: 2" in kws("index", folder, "-o", tmp_path / "index")
    found = json.loads(kws("search", tmp_path / "index", "ka mi", "su", "--json", "--raw"))
    keys = ("keyword", "file", "channel", "start", "end", "before", "heard")
    assert sorted(tuple(hit[key] for key in keys) for hit in found) == [
        ("ka mi", "sw01", 2, 10, 11, "", "ka mi"),
        ("su", "call0", 1, 20.5, 21, "ka", "ki"),
        ("su", "sw01", 2, 10.5, 11, "ka", "mi"),
    ]
    assert [hit["score"] for hit in found] == pytest.approx([0.75, 0.25, 0.25])
    accepted = json.loads(kws("search", tmp_path / "index", "ka mi", "su", "--json", "--raw", "--yes"))
    assert accepted == found[:1]


def test_a_subsampled_models_lattices_are_not_indexed_at_a_third_of_their_times(folder, kws, tmp_path):
    (folder / "segments").write_text("u1 call 10 13\nu2 call 20 23\n")
    assert "--frame-shift (perhaps 0.03)" in kws("index", folder, "-o", tmp_path / "index", status=2)
    kws("index", folder, "-o", tmp_path / "index", "--frame-shift", "0.03")
    (hit,) = api.SpeechIndex(tmp_path / "index").search("mi")
    assert (hit.start, hit.end) == (11.5, 13)


def test_a_lexicon_finds_words_that_no_lattice_has(folder, kws, tmp_path, caplog):
    kws("index", folder, "-o", tmp_path / "index")
    assert "no hits" in kws("search", tmp_path / "index", "kami")
    assert "again with --lexicon" in caplog.text
    (tmp_path / "lexicon.txt").write_text("KA k a\nMI m i\nSU s u\nKI k i\n[noise] NSN\n")
    assert "New lattices: 0" in kws(
        "index", folder, "-o", tmp_path / "index", "--lexicon", tmp_path / "lexicon.txt"
    )
    best = api.SpeechIndex(tmp_path / "index").search("kami")[0]
    assert (best.file, best.start, best.end, best.heard) == ("call1", 10, 11, "ka mi")


def test_an_index_grown_bit_by_bit_has_few_parts_and_the_same_hits(folder, tmp_path, monkeypatch):
    files = [folder / f"lat.{number}" for number in range(8)]
    for number, path in enumerate(files):
        path.write_text(
            lattice(f"u{number}", last="3" if number else "5")
            .replace(" 1 0,", " ka 0,")
            .replace(" 2 0,", " !NULL 0,")
        )
    api.index_lattices(tmp_path / "whole", files)
    monkeypatch.setattr(lattices, "ARCS_IN_A_BATCH", 1)
    (folder / "words.txt").unlink()
    for count in (1, 2, 6, 7):
        api.index_lattices(tmp_path / "grown", files[:count])
    opened_before = api.SpeechIndex(tmp_path / "grown")
    api.index_lattices(tmp_path / "grown", files)

    def found(index):
        return sorted((hit.file, hit.start, round(hit.score, 6), hit.heard) for hit in index.search("ka 3"))

    assert len(found(opened_before)) == 6
    assert len(found(api.SpeechIndex(tmp_path / "whole"))) == 7
    assert found(api.SpeechIndex(tmp_path / "grown")) == found(api.SpeechIndex(tmp_path / "whole"))


def test_a_second_writer_waits_for_the_first(folder, tmp_path):
    with writing(tmp_path / "index") as first:
        (second := threading.Thread(target=api.index_lattices, args=(tmp_path / "index", [folder]))).start()
        second.join(0.3)
        assert second.is_alive()
        first.commit()
    second.join()
    assert len(api.SpeechIndex(tmp_path / "index").recordings) == 2


def test_a_failed_addition_leaves_the_index_as_it_was(folder, kws, tmp_path):
    kws("index", folder, "-o", index := tmp_path / "index")
    before = (index / "index.json").read_bytes(), sorted((index / "store").iterdir())
    for content, options, message in (
        (lattice("u3") + lattice("u1", last="5"), [], "another lattice of 'u1'"),
        (lattice("u9"), [], "'u9' is not in the segments file"),
        (lattice("u3"), ["--acoustic-scale", "1"], "was made with acoustic_scale"),
        (lattice("u3"), ["--acoustic-scale", "nan"], "must be above 0"),
        (lattice("u3"), ["--system", "x"], "--system is for audio"),
        ("u3\n\n", [], "no lattice here has a path"),
    ):
        (folder / "lat.2").write_text(content)
        assert message in kws("index", folder / "lat.2", "-o", index, *options, status=2)
        assert ((index / "index.json").read_bytes(), sorted((index / "store").iterdir())) == before


def test_damage_and_mistakes_give_a_message_and_no_hits(folder, kws, tmp_path):
    kws("index", folder, "-o", index := tmp_path / "index")
    assert "this is no index" in kws("search", folder, "ka", status=2)
    assert "either phrases or --kwlist" in kws("search", index, status=2)
    assert "a phrase is empty" in kws("search", index, " ", status=2)
    assert "the limit is 50" in kws("search", index, "ka " * 51, status=2)
    assert "overwrite the index" in kws("search", index, "ka", "-o", index / "index.json", status=2)
    catalogue, (fst,) = (index / "index.json").read_text(), index.glob("store/*/index.fst")
    for changed, message in (
        (catalogue[:-20], "damaged"),
        (catalogue.replace('"version": 4', '"version": 5', 1), "newer than this release"),
        (catalogue.replace('"part-', '"../../part-'), "damaged"),
    ):
        (index / "index.json").write_text(changed)
        assert message in kws("search", index, "ka", status=2)
    (index / "index.json").write_text(catalogue)
    fst.write_bytes(fst.read_bytes()[:-1] + b"\x7f")
    assert "missing or damaged" in kws("search", index, "ka", status=2)


def test_our_hits_on_kaldis_lattices_are_kaldis(shared, tmp_path):
    folder, kwlist = shared / "kaldi/lattices", read_kwlist(shared / "corpora/mboshi/dev/kwlist.xml")
    api.index_lattices(tmp_path / "index", [folder / "lat.txt.gz"], acoustic_scale=1 / 8)
    hits = api.SpeechIndex(tmp_path / "index").search_list(kwlist, raw=True)
    starts = {row.split()[0]: float(row.split()[2]) for row in (folder / "segments").read_text().splitlines()}
    theirs, ours = defaultdict(list), defaultdict(list)
    for kwid, utterance, first, last, cost in map(str.split, (folder / "hits.txt").read_text().splitlines()):
        theirs[kwid].append(
            (*(starts[utterance] + int(frame) / 100 for frame in (first, last)), np.exp(-float(cost)))
        )
    for keyword, *hit in zip(hits.keyword, hits.start, hits.end, hits.score, strict=True):
        ours[hits.kwids[keyword]].append(hit)

    def near(hit, others):
        return [other for other in others if other[0] < hit[1] and hit[0] < other[1]]

    assert ours.keys() <= theirs.keys()
    is_alike = []
    for kwid, kaldis in theirs.items():
        assert all(near(hit, kaldis) for hit in ours[kwid])
        assert all(near(hit, ours[kwid]) for hit in kaldis if hit[2] > 2 * MIN_POSTERIOR)
        assert sum(hit[2] for hit in ours[kwid]) == pytest.approx(sum(hit[2] for hit in kaldis), abs=0.005)
        is_alike += [any(abs(other[2] - hit[2]) < 0.001 for other in near(hit, ours[kwid])) for hit in kaldis]
    # Kaldi keeps a few hits that are fainter than we do, and leaves a few that overlap apart.
    assert np.mean(is_alike) > 0.99


def test_pocketsphinxs_lattice_gives_its_own_times_and_posteriors(shared, tmp_path):
    samples = read_audio(shared / "kaldi/features/speech.wav", 16000, end=1.5)
    decoder = pocketsphinx.Decoder(loglevel="FATAL", beam=1e-30, wbeam=1e-20)
    decoder.start_utt()
    decoder.process_raw(samples.astype(np.int16).tobytes(), full_utt=True)
    decoder.end_utt()
    words = [segment for segment in decoder.seg() if segment.word.isalpha()]
    decoder.get_lattice().write_htk(str(tmp_path / "speech.slf"))
    api.index_lattices(tmp_path / "index", [tmp_path / "speech.slf"])
    index = api.SpeechIndex(tmp_path / "index")
    assert words
    for word in words:
        hits = index.search_list([word.word], raw=True)
        nearest = np.abs(hits.start - word.start_frame / 100).argmin()
        assert hits.start[nearest] == pytest.approx(word.start_frame / 100, abs=0.03)
        # Ours also sums the word's other times.
        assert word.prob - 0.01 < hits.score[nearest] < word.prob + 0.3
