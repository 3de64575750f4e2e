"""A trained system as one file, and what is refused in a file from a stranger."""

import hashlib
import io
import json
import pickle
import shutil
import sys
import zipfile

import numpy as np
import pytest
import soundfile

import kws as api
from kws.formats.arpa import write_arpa
from kws.formats.kwslist import read_kwslist
from kws.system.contents import files_to_pack, holds_pickle
from tests.formats.hit_rows import scores_by_place
from tests.index.conftest import KEYWORDS, run_experiment
from tests.toy import toy_grammar, write_toy_corpus

PLUGIN = """
import numpy as np
import kws

class NearestMean(kws.FrameModel):
    def train(self, out, examples, pdf_count):
        features, pdfs = map(np.concatenate, zip(*examples()))
        members = pdfs == np.arange(pdf_count)[:, None]
        means = members @ features / (members.sum(axis=1, keepdims=True) + 1e-3)
        np.savez(out / "class means.npz", means=means, scale=(features - means[pdfs]).std(axis=0))

    def scorer(self, trained):
        means, scale = np.load(trained / "class means.npz").values()
        return lambda features: -2 * np.log1p(((features[:, None] - means) / scale) ** 2).sum(axis=2)

class Unused(kws.Normalizer):
    def apply(self, parameters, hits, task):
        return hits.score
"""


@pytest.fixture(scope="module")
def model(trained, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "toy.kws"
    api.export_model(trained.workdir, path)
    return path


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repacked(model, path, added=None, change=lambda manifest: None):
    """A copy with other members or another manifest, whose checksums are right."""
    members = members_of(model) | (added or {})
    manifest = json.loads(members.pop("model.json"))
    manifest["files"] = {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}
    change(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {"model.json": json.dumps(manifest), **members}.items():
            archive.writestr(name, content)
    return path


def test_the_file_alone_gives_the_experiments_hits(trained, model, kws, tmp_path):
    index, hidden = tmp_path / "index", trained.workdir.rename(tmp_path / "hidden")
    try:
        assert "New recordings: 1" in kws(
            "index", "--from", model, "-o", index, trained.audio[0], "--exhaustive"
        )
    finally:
        hidden.rename(trained.workdir)
    # The file and the work directory hold the same system, so either adds to the index.
    assert api.index_audio(index, trained.audio, workdir=trained.workdir) == 1
    assert api.index_audio(index, trained.audio, model_file=model) == 0
    assert {path.name for path in index.iterdir()} == {".lock", "index.json", "store"}

    kws("search", index, *KEYWORDS, "--format", "kwslist", "-o", tmp_path / "hits.xml")
    results = json.loads((trained.workdir / "exp/results.json").read_text())
    (kwslist,) = (row["kwslist"] for row in results if (row["system"], row["set"]) == ("final", "test"))
    expected = scores_by_place(read_kwslist(trained.workdir / kwslist))
    assert scores_by_place(read_kwslist(tmp_path / "hits.xml")) == pytest.approx(expected, abs=0.02)

    kws(
        "export",
        "model",
        "--from",
        trained.workdir,
        "--system",
        "fuzzy",
        "-o",
        other := tmp_path / "other.kws",
    )
    assert "of another system" in kws("index", "--from", other, "-o", index, *trained.audio, status=2)
    assert "only the system 'fuzzy'" in kws("index", "--from", other, "--system", "final", "x.wav", status=2)


def test_it_has_a_version_and_nothing_of_the_training_speech(trained, model, kws, tmp_path):
    members = members_of(model)
    assert json.loads(members["model.json"])["version"] == 3
    assert not [name for name in members if "alignments" in name or name.endswith((".ark", ".scp", ".flac"))]
    assert str(trained.workdir.parent).encode() not in b"".join(members.values())

    (again := tmp_path / "again.kws").write_bytes(model.read_bytes()[:999])
    kws("export", "model", "--from", trained.workdir, "-o", again)
    assert again.read_bytes() == model.read_bytes()
    (notes := tmp_path / "notes.txt").write_text("mine")
    assert "only a model file is overwritten" in kws("export", "model", "-o", notes, status=2)
    assert {path.name for path in tmp_path.iterdir()} == {"again.kws", "notes.txt"}


def flipped(model, path):
    with zipfile.ZipFile(model) as archive:
        largest = max(archive.infolist(), key=lambda member: member.compress_size)
    content = bytearray(model.read_bytes())
    content[largest.header_offset + largest.compress_size // 2] ^= 0x10
    path.write_bytes(content)


def with_link(model, path):
    link = zipfile.ZipInfo("trained/exp/link")
    link.external_attr = 0o120777 << 16
    with zipfile.ZipFile(shutil.copy(model, path), "a") as archive:
        archive.writestr(link, "../../..")


def adding(name, content=b""):
    return lambda model, path: repacked(model, path, {name: content})


def changing(change):
    return lambda model, path: repacked(model, path, change=change)


def mono_of(manifest):
    return manifest["system"]["origin"]["models"]["mono"]


FAULTS = {
    "empty": (lambda model, path: path.touch(), "no model file"),
    "another zip": (lambda model, path: zipfile.ZipFile(path, "w").close(), "no model file"),
    "cut short": (lambda model, path: path.write_bytes(model.read_bytes()[:-500]), "damaged"),
    "a flipped bit": (flipped, "damaged"),
    "other content": (changing(lambda m: m["files"].update(dict.fromkeys(m["files"], "0"))), "checksum"),
    "a lost member": (changing(lambda m: m["files"].update({"trained/lost": "0"})), "is missing"),
    "an unlisted member": (changing(lambda m: m["files"].popitem()), "not listed"),
    "no system": (changing(lambda m: m.pop("system")), "damaged"),
    "no corpus": (changing(lambda m: m["system"]["origin"]["corpus"]["digests"].clear()), "damaged"),
    "newer": (changing(lambda m: m.update(version=4)), "newer than this release"),
    "climbing": (adding("trained/../../../../escaped"), "lead outside"),
    "absolute": (adding("/escaped"), "lead outside"),
    "backslashes": (adding("trained/..\\..\\escaped"), "lead outside"),
    "a link": (with_link, "lead outside"),
    "a climbing model": (changing(lambda m: mono_of(m).update(path="../../x", job="../../x")), "no job's"),
    "a climbing resource": (changing(lambda m: m["system"]["files"].update(lexicon="../x")), "damaged"),
    "a climbing input": (changing(lambda m: m["inputs"].append("../../x")), "export the model again"),
    "a pickle": (adding("trained/exp/train/weights", pickle.dumps([1])), "is a pickle"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_damaged_or_climbing_file_is_refused(trained, model, kws, tmp_path, fault):
    spoil, expected = FAULTS[fault]
    spoil(model, path := tmp_path / "bad.kws")
    message = kws("index", "--from", path, "-o", tmp_path / "index", trained.audio[0], status=2)
    assert expected in message and "bad.kws" in message and message.count("\n") == 1
    assert list(tmp_path.iterdir()) == [path]


def test_a_module_that_a_file_names_is_not_imported_unasked(trained, model, kws, tmp_path, monkeypatch):
    (tmp_path / "stranger.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("KWS_PLUGIN_PATH", "")

    def name_it(manifest):
        manifest["system"]["origin"]["settings"]["features"]["plain"]["streams"] = ["stranger:Stream"]

    path = repacked(model, tmp_path / "theirs.kws", change=name_it)
    assert "plug-in 'stranger'" in kws("index", "--from", path, "-o", tmp_path / "i", "a.wav", status=2)

    (tmp_path / "lat.1").write_text("u\n0 1 ka 0,0,1_1_1\n1\n\n")
    api.index_lattices(index := tmp_path / "index", tmp_path / "lat.1")
    catalogue = (index / "index.json").read_text()
    for kind in ('"kind": "lattice"', '"kind": "kst"'):
        (index / "index.json").write_text(catalogue.replace(kind, '"kind": "stranger:Kind"'))
        assert "plug-in 'stranger'" in kws("search", index, "ka", status=2)
    assert not (tmp_path / "ran").exists()

    assert "cannot load kind" in kws("search", index, "ka", "--plugin", "stranger", status=2)
    assert (tmp_path / "ran").exists()
    del sys.modules["stranger"]


def test_a_plugin_and_an_outside_language_model_travel(trained, kws, tmp_path, monkeypatch):
    (code := tmp_path / "code").mkdir()
    (code / "nearest.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(code)
    monkeypatch.setenv("KWS_PLUGIN_PATH", "")
    write_arpa(arpa := tmp_path / "lm.arpa", toy_grammar())
    settings = trained.settings | {
        "units": {"word": {"arpa": str(arpa)}},
        "models": trained.settings["models"]
        | {"near": {"kind": "nearest:NearestMean", "align_with": "mono"}},
        "searches": {
            "near": {"model": "near", "tune": "wer"},
            "other": {"model": "near", "tune": "wer", "normalize": "nearest:Unused"},
        },
        "combinations": {},
    }
    run_experiment(settings, workdir := shutil.copytree(trained.workdir, tmp_path / "work"))
    monkeypatch.setenv("KWS_PLUGIN_PATH", str(code))
    api.export_model(workdir, model := tmp_path / "near.kws", system="near")
    assert b"Unused" not in members_of(model)["model.json"]
    shutil.rmtree(workdir)
    arpa.unlink()

    start = next(start for word, start in trained.truth["test0"] if word == "musa")
    soundfile.write(tmp_path / "new.wav", *soundfile.read(trained.audio[0], frames=round((start + 9) * 8000)))
    command = "index", "--from", model, "-o", tmp_path / "index", tmp_path / "new.wav"
    del sys.modules["nearest"]
    monkeypatch.setenv("KWS_PLUGIN_PATH", "")
    assert "plug-in 'nearest'" in kws(*command, status=2)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", "code", prepend=":")
    kws(*command)
    del sys.modules["nearest"]
    hits = api.SpeechIndex(tmp_path / "index").search("musa")
    assert any(abs(hit.start - start) < 0.15 and hit.heard == "musa" for hit in hits)


def test_a_pretrained_encoder_is_named_and_not_copied(tmp_path):
    truth = write_toy_corpus(tmp_path / "corpus", (("train", 30), ("dev", 6)))
    encoder = {"kind": "encoder", "checkpoint": "openai/whisper-tiny", "layers": [1], "dimension": 4}
    settings = {
        "corpus": {"path": str(tmp_path / "corpus")},
        "features": {
            "plain": {"streams": ["mfcc"]},
            "encoder": encoder | {"device": "cpu"},
            "both": {"kind": "paste", "features": ["plain", "encoder"]},
        },
        "models": {"mono": {"kind": "mono", "features": "both", "gaussians": 30, "iterations": 6}},
        "searches": {"words": {"model": "mono", "tune": "wer"}},
    }
    run_experiment(settings, tmp_path / "work")
    api.export_model(tmp_path / "work", model := tmp_path / "encoder.kws")
    shutil.rmtree(tmp_path / "work")
    members = members_of(model)
    named = json.loads(members["model.json"])["system"]["origin"]["settings"]["features"]["encoder"]
    assert named["checkpoint"] == "openai/whisper-tiny" and len(named["revision"]) == 40
    # One layer of the encoder has 7 MB.
    assert sum(map(len, members.values())) < 1e6

    api.index_audio(tmp_path / "index", tmp_path / "corpus/audio/train0.flac", model_file=model)
    best = api.SpeechIndex(tmp_path / "index").search("musa")[0]
    assert any(word == "musa" and abs(start - best.start) < 0.15 for word, start in truth["train0"])


def test_pickles_are_told_from_plain_data_and_never_packed(tmp_path):
    def saved(save, *arrays):
        save(file := io.BytesIO(), *arrays)
        return file.getvalue()

    objects, numbers = np.array([{}]), np.arange(3)
    for content, expected in (
        (pickle.dumps({"a": 1}), True),
        (saved(np.save, objects), True),
        (saved(np.savez, numbers, objects), True),
        (saved(np.save, numbers), False),
        (saved(np.savez, numbers), False),
        (b"\x80\x04" + bytes(range(255, 0, -1)), False),
    ):
        (tmp_path / "weights").write_bytes(content)
        with (tmp_path / "weights").open("rb") as file:
            assert holds_pickle(file) == expected

    for name in ("alignments/a.npy", "features/feats.scp", "job.json"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert list(files_to_pack(tmp_path)) == [tmp_path / "weights"]
    with pytest.raises(api.InputError, match="speech or features"):
        list(files_to_pack(tmp_path / "features"))
    (tmp_path / "weights").write_bytes(pickle.dumps(1))
    with pytest.raises(api.InputError, match="no pickle"):
        list(files_to_pack(tmp_path))
