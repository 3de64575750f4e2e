"""Spelling, scales and overlaps in indexes of other systems' lattices; wrong types in the Python API."""

import math

import pytest

import kws as api


def write_slf(path, *words, header="lmscale=1", rival=""):
    """Each word lasts a second. The rival of the first has an acoustic cost of 10 more."""
    nodes = [f"I={number} t={number}" for number in range(len(words) + 1)]
    links = [f"J={number} S={number} E={number + 1} W={word} a=0 l=0" for number, word in enumerate(words)]
    links += [f"J={len(words)} S=0 E=1 W={rival} a=-10 l=0"] if rival else []
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={path.stem} {header}",
        f"N={len(nodes)} L={len(links)}",
        *nodes,
        *links,
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def starts(index, phrase):
    return sorted(hit.start for hit in api.SpeechIndex(index).search(phrase))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["ışık", "iş", "İŞ", "IŞIK"], {"Işık": [0, 3], "İş": [1, 2], "iş": [1, 2]}),
        (["می\u200cرود", "میرود"], {"میرود": [0, 1], "می\u200cرود": [0, 1]}),
        (["Well,", "don't", "re-enter.", "well"], {"well?": [0, 3], '"Don\'t re-enter!"': [1], "dont": []}),
    ],
    ids=["Turkish", "joiners", "punctuation"],
)
def test_a_word_is_found_however_it_is_written(tmp_path, words, expected):
    api.index_lattices(tmp_path / "index", write_slf(tmp_path / "u.slf", *words))
    assert {phrase: starts(tmp_path / "index", phrase) for phrase in expected} == expected
    assert {
        hit.keyword for phrase in expected for hit in api.SpeechIndex(tmp_path / "index").search(phrase)
    } <= set(expected)


def test_a_symbol_tables_letter_names_stay_apart_and_its_abbreviations_are_found(tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\nA 1\nA. 2\nMR. 3\n")
    (tmp_path / "lexicon.txt").write_text("A ah\nA. ey\nMR. m ih s t er\n")
    arcs = "".join(f"{word - 1} {word} {word} 0,0,{'_'.join('1' * 100)}\n" for word in (1, 2, 3))
    (tmp_path / "lat.1").write_text(f"u\n{arcs}3\n\n")
    for lexicon in (None, tmp_path / "lexicon.txt"):
        api.index_lattices(tmp_path / "index", tmp_path / "lat.1", lexicon=lexicon)
        assert [starts(tmp_path / "index", word) for word in ("a", "A.", "Mr.", "mr")] == [[0], [1], [2], [2]]


def test_case_is_kept_if_asked_and_a_merger_is_warned_of(tmp_path, kws, caplog):
    lattice = write_slf(tmp_path / "u.slf", "Hamd", "!NULL", "hamd")
    kws("index", lattice, "-o", tmp_path / "lower")
    assert "Hamd/hamd" in caplog.text and "--case keep" in caplog.text
    assert starts(tmp_path / "lower", "Hamd") == [0, 2]

    kws("index", lattice, "-o", index := tmp_path / "kept", "--case", "keep")
    kws("index", write_slf(tmp_path / "v.slf", "a", "b", "c", "Hamd"), "-o", index)
    assert (starts(index, "Hamd"), starts(index, "hamd")) == ([0, 3], [2])
    assert api.SpeechIndex(index).search("hamd")[0].before == "Hamd"
    assert "made with --case keep" in kws("index", lattice, "-o", index, "--case", "lower", status=2)


@pytest.mark.parametrize(
    ("header", "given", "scale"), [("", None, 0.1), ("", 0.5, 0.5), ("lmscale=5", None, 0.2)]
)
def test_an_slf_with_no_lmscale_is_scaled_as_kaldis_lattices_are(tmp_path, caplog, header, given, scale):
    lattice = write_slf(tmp_path / "u.slf", "bat", header=header, rival="bad")
    api.index_lattices(tmp_path / "index", lattice, acoustic_scale=given)
    hits = api.SpeechIndex(tmp_path / "index").search_list(["bad"], raw=True)
    assert hits.score == pytest.approx([1 / (1 + math.exp(10 * scale))], rel=1e-4)
    assert ("--acoustic-scale" in caplog.text) == (not header and given is None)


@pytest.mark.parametrize("commands", [1, 2])
def test_overlapping_segments_give_one_hit_and_one_word_of_context(tmp_path, commands):
    (tmp_path / "segments").write_text("early talk 10 13\nlate talk 12.02 15.02\n")
    files = (
        write_slf(tmp_path / "early.slf", "go", "on", "go"),
        write_slf(tmp_path / "late.slf", "go", "go", "home"),
    )
    for count in (1, 2)[-commands:]:
        api.index_lattices(tmp_path / "index", files[:count])
    hits = sorted(api.SpeechIndex(tmp_path / "index").search("go"), key=lambda hit: hit.start)
    assert [hit.start for hit in hits] == pytest.approx([10, 12, 13], abs=0.03)
    assert (hits[1].before, hits[1].heard, hits[1].after) == ("go on", "go", "go home")


def test_a_wrong_type_is_an_input_error_in_every_call(tmp_path):
    api.index_lattices(tmp_path / "index", lattice := write_slf(tmp_path / "u.slf", "go"))
    index, new = api.SpeechIndex(tmp_path / "index"), tmp_path / "new"
    for key, call in (
        ("folder", lambda: api.SpeechIndex(None)),
        ("phrase", lambda: index.search(["go"])),
        ("top", lambda: index.search("go", top="3")),
        ("context", lambda: index.search("go", context=None)),
        ("keywords", lambda: index.search_list(["go", 3])),
        ("hits", lambda: index.describe([], ["go"])),
        ("lattices", lambda: api.index_lattices(new, 3)),
        ("lm_scale", lambda: api.index_lattices(new, lattice, lm_scale="1")),
        ("silences", lambda: api.index_lattices(new, lattice, silences=None)),
        ("audio", lambda: api.index_audio(new, [b"a.wav"], workdir=tmp_path)),
        ("channel", lambda: api.index_audio(new, "a.wav", workdir=tmp_path, channel="left")),
        ("system", lambda: api.export_model(tmp_path, new, system=1)),
    ):
        with pytest.raises(api.InputError, match=f"`{key}` must be"):
            call()
    assert not new.exists()
