"""The released work directory is used as it is, by its config and by the release's commands and plug-ins."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import pywrapfst
import yaml

import kws
from kws.cli.main import main
from kws.experiment.results import plan_results
from kws.features.table import FeatureTable
from kws.formats.kwslist import read_kwslist
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from kws.search.index import Index
from kws.search.lookup import acceptor_query, find_spans
from kws.search.spans import merge_overlaps
from kws.workflow.config import merged, read_config
from tests.experiments import plan_settings, run_planned

# The archive leaves out the prepared corpus, and a later release may score and report more.
STEPS_THAT_MAY_RUN = ("data/", "exp/score/", "exp/report/")
RESULT_KEYS = ("system", "set", "atwv", "atwv_iv", "atwv_oov", "mtwv", "otwv", "stwv", "wer")

PLUGINS = """
features:
  loud: {streams: [plp, {kind: "my_module:Loudness", floor: 2}]}
models:
  nearest: {kind: "my_module:NearestMean", align_with: lda}
  loud: {kind: lda, features: loud, align_with: mono, leaves: 160, gaussians: 200, iterations: 3}
searches:
  nearest: {model: nearest, normalize: {kind: "my_module:Power", exponent: 0.3}, tune: wer, decoding: &narrow {max_active: 300, lattice_beam: 2}}
  long: {kind: "my_module:LongHits", model: loud, tune: wer, decoding: *narrow}
  first: {kind: "my_module:FirstSecond", model: sat}
combinations:
  final: {kind: "my_module:Pool", of: [words, nearest, long, first]}
"""  # noqa: E501


def planned(folder, changes=None):
    settings = merged(read_config(folder / "tiny.yaml"), {"corpus": {"path": str(folder / "corpus")}})
    planner = plan_settings(merged(settings, changes or {}), folder / "work")
    return planner, folder / "work" / plan_results(planner).path


def results_in(path):
    return [{key: row[key] for key in RESULT_KEYS} for row in json.loads(path.read_text())]


def models_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("work/exp/train/*/**/*.npy")}


@pytest.fixture(scope="module")
def rerun(unpacked, tmp_path_factory):
    """A copy in which the release's `kws run` command has run again, and its models from before that."""
    folder = shutil.copytree(unpacked, tmp_path_factory.mktemp("rerun") / "released")
    models = models_in(folder)
    program = "import sys; from kws.cli.main import main; sys.exit(main())"
    command = [
        sys.executable,
        "-c",
        program,
        *["run", "--config", "tiny.yaml", "--corpus", "corpus", "--workdir", "work"],
    ]
    subprocess.run(command, cwd=folder, check=True, env=os.environ | {"KWS_PLUGIN_PATH": ""})
    return folder, models


@pytest.fixture
def desk(rerun, monkeypatch):
    monkeypatch.chdir(rerun[0])
    monkeypatch.setenv("KWS_PLUGIN_PATH", "")
    return rerun[0]


def test_job_names(unpacked):
    """Every job of the released config is found under the name that the release gave it."""
    jobs = [folder for folder in planned(unpacked)[0].plan.jobs if not folder.startswith(STEPS_THAT_MAY_RUN)]
    assert len(jobs) > 55
    assert [folder for folder in jobs if not (unpacked / "work" / folder).is_dir()] == []


def test_the_released_config_trains_nothing_and_gives_the_same_results(rerun, unpacked):
    folder, models = rerun
    assert models_in(folder) == models
    expected = results_in(unpacked / "work/exp/results.json")
    assert results_in(folder / "work/exp/results.json") == [pytest.approx(row) for row in expected]


@pytest.mark.parametrize("source", ["work", "tiny.kws"])
def test_the_released_models_index_the_released_audio_alike(desk, released_hits, source):
    if source != "work":
        kws.export_model("work", source)
    # The release took a recording for one speaker, and kept every score.
    Path("one.rttm").write_text("SPEAKER first 1 0 118 <NA> <NA> all <NA> <NA>\n")
    options = "--turns one.rttm --exhaustive --cores 1"
    assert main(f"index --from {source} --index of_{source} {options} calls".split()) == 0
    # Networks round differently on other processors, which can reorder the faintest hits.
    best = max(released_hits, key=lambda hit: hit["score"])
    (hit,) = kws.SpeechIndex(f"of_{source}").search(best["keyword"], top=1)
    assert (hit.file, hit.start, hit.end, hit.heard) == tuple(
        best[key] for key in ("file", "start", "end", "heard")
    )
    assert hit.score == pytest.approx(best["score"], rel=0.05)


def test_the_scoring_and_fusion_commands(desk, capsys):
    rows = {row["system"]: row for row in json.loads(Path("work/exp/results.json").read_text())}
    (prepared,), (rttm,) = Path("work/data").glob("*/dev"), Path("work/exp/reference").glob("*/ref.rttm")
    ecf, kwlist, a, b = (
        prepared / "ecf.xml",
        prepared / "kwlist.xml",
        *(f"work/{rows[name]['kwslist']}" for name in ("fuzzy", "filler")),
    )
    test = f"--ecf {ecf} --kwlist {kwlist}"
    dev = f"{test} --rttm {rttm}"
    for command in (
        f"normalize {dev} --kwslist {a} --kind ml --save-model ml.json -o a.dev.ml.xml",
        f"normalize {test} --kwslist {a} --model ml.json -o a.test.ml.xml",
        f"combine {dev} --kwslist {a} {b} --kind bbn --set inputs=raw --save-model bbn.json",
        f"combine {test} --kwslist {a} {b} --model bbn.json -o both.xml",
        f"diagnose {dev} --kwslist {a} both.xml --html report.html",
    ):
        assert main(command.split()) == 0, command
    capsys.readouterr()
    assert main(f"score {dev} --kwslist {a} --json".split()) == 0
    figures = json.loads(capsys.readouterr().out)
    assert {"keywords", "targets", "correct", "false_alarms", "misses"} <= figures.keys()
    for key in ("atwv", "mtwv", "otwv", "stwv"):
        assert figures[key] == pytest.approx(rows["fuzzy"][key], abs=1e-4)

    reference, hits = Reference.read(ecf, rttm, kwlist), read_kwslist(Path(a))
    assert score(hits.decided(hits.score.max() + 1), reference).summary().atwv == 0


def test_the_exports_are_read_back(desk):
    for form in ("kaldi", "slf", "ctm"):
        assert main(["export", form, "--from", "work", "-o", form]) == 0
    assert main(["export", "alignments", "--from", "work", "--model", "sat", "-o", "alignments"]) == 0
    assert {path.name for path in Path("alignments").iterdir()} >= {"ali.ark", "ali.scp", "num_pdfs"}
    Path("lat.1.txt").write_bytes(gzip.decompress(Path("kaldi/lat.txt.gz").read_bytes()))
    command = "index lat.1.txt --index theirs --words kaldi/words.txt --segments kaldi/segments"
    assert main([*command.split(), "--lexicon", "corpus/lexicon.txt"]) == 0
    assert kws.index_lattices("of_slf", sorted(Path("slf").glob("*.slf"))) == len(
        list(Path("slf").glob("*.slf"))
    )
    file, _, start, _, word, *_ = Path("ctm/words.ctm").read_text().split()
    for index in ("theirs", "of_slf"):
        hits = kws.SpeechIndex(index).search(word, top=None)
        assert any(hit.file == file and abs(hit.start - float(start)) < 0.2 for hit in hits)


def test_stored_features_and_indexes_open_from_python(unpacked):
    table = FeatureTable(unpacked / "work/exp/features/streams-4278b603e177")
    assert table[next(iter(table))].shape[1] == 24

    index = Index.load(unpacked / "work/exp/index/index_lattices-8d34c90213a4")
    words = [number for number, word in enumerate(index.words) if word.isalpha()]
    compiler = pywrapfst.Compiler(acceptor=True)
    compiler.write("".join(f"0 1 {word}\n" for word in words) + "1\n")
    spans = list(merge_overlaps(find_spans(index, acceptor_query(compiler.compile()))))
    assert len(spans) > 20
    for utterance, start, end, posterior in spans:
        assert index.places[utterance].file == "sp_train_004"
        assert 0 <= start * index.frame_shift < end * index.frame_shift and posterior > 0


@pytest.fixture
def my_module(desk, monkeypatch):
    shutil.copy(Path(__file__).with_name("plugins.py"), "my_module.py")
    monkeypatch.syspath_prepend(desk)
    monkeypatch.delitem(sys.modules, "my_module", raising=False)
    yield
    sys.modules.pop("my_module", None)


def test_the_released_plugins_run_on_the_released_models(desk, my_module):
    planner, results = planned(desk, yaml.safe_load(PLUGINS))
    run_planned(planner)
    rows = {row["system"]: row for row in json.loads((results / "results.json").read_text())}
    found = {name: read_kwslist(desk / "work" / row["kwslist"]) for name, row in rows.items()}
    assert len(found["first"]) == 60
    assert len(found["nearest"]) > 0 and found["long"].duration.min() >= 0.1
    assert len(found["final"]) > len(found["first"])


def test_a_released_importer_gives_the_same_speech(desk, my_module):
    settings = {"corpus": {"kind": "my_module:Tables", "path": str(desk / "corpus")}}
    planner = plan_settings(merged(read_config(desk / "tiny.yaml"), settings), desk / "imported")
    planner.plan.workdir.mkdir(exist_ok=True)
    run_planned(planner)
    (prepared,) = Path("work/data").glob("*/dev")
    imported = planner.plan.workdir / planner.corpus.speech("dev").path
    assert (imported / "segments").read_text() == (prepared / "segments").read_text()
