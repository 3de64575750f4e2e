"""The names and signatures of the first release. These tests need no stored files."""

import importlib
import inspect

import pytest

import kws
from kws.cli.main import main

NAMES = {
    "kws": "Hit InputError SpeechIndex index_audio index_lattices Combiner FrameModel Hits ImportedCorpus "
    "LatticeSearch Model Normalizer Search StageName Stream __version__",
    "kws.corpus.sources": "Recording Segment SourceCorpus SourceSet",
    "kws.corpus.vietnamese.dialects": "pronounce",
    "kws.features.framing": "cut_frames",
    "kws.features.table": "FeatureTable",
    "kws.formats.ark": "read_ark read_scp write_ark",
    "kws.formats.kwslist": "read_kwslist",
    "kws.lang.g2p": "G2p",
    "kws.scoring.reference": "Reference",
    "kws.scoring.twv": "score",
    "kws.search.index": "Index",
    "kws.search.lookup": "acceptor_query find_spans",
    "kws.search.spans": "merge_overlaps",
    "kws.stages.config": "presets read_config",
    "kws.stages.corpus": "Corpus ImportedCorpus KaldiCorpus",
    "kws.stages.experiment": "Experiment parse_experiment",
    "kws.stages.jobs.plan": "Artefact Plan",
    "kws.stages.models.frame_model": "FrameModel",
    "kws.stages.models.model": "HMM Model",
    "kws.stages.planner": "Planner",
    "kws.stages.searches.lattice": "LatticeSearch",
    "kws.stages.searches.search": "Search",
    "kws.stages.speech_index.audio": "index_audio",
    "kws.stages.speech_index.lattices": "index_lattices",
    "kws.stages.speech_index.query": "Hit SpeechIndex phrase_list",
}
# Those before the star may be given by place.
PARAMETERS = {
    "index_audio": "index audio * workdir system channel cores",
    "index_lattices": "index lattices * words segments lexicon acoustic_scale lm_scale frame_shift silences "
    "encoding",
    "SpeechIndex": "folder *",
    "SpeechIndex.search": "self phrase * top context",
    "SpeechIndex.search_list": "self keywords * raw",
    "SpeechIndex.describe": "self hits kwlist * top context",
    "Hit": "kwid keyword file channel start end score decision before heard after source *",
    "Hits.from_columns": "kwids recordings keyword recording start duration score *",
}
FLAGS = {
    "run": "--config --corpus --workdir --cores --set --dry-run",
    "index": "--index --from --system --channel --cores --words --segments --lexicon --acoustic-scale "
    "--lm-scale --frame-shift --silences --encoding",
    "search": "--kwlist --encoding --format --json --top --yes --raw --context --output",
    "export": "--from --output --set-name --search --model",
    "score": "--ecf --rttm --kwlist --kwslist --prefilter --json",
    "normalize": "--ecf --rttm --kwlist --kwslist --kind --set --model --save-model",
    "combine": "--ecf --rttm --kwlist --kwslist --kind --set --model --save-model",
    "diagnose": "--ecf --rttm --kwlist --kwslist --html",
    "transliterate": "--train --nbest",
}


@pytest.mark.parametrize("module", NAMES)
def test_the_released_names_import(module):
    imported = importlib.import_module(module)
    assert [name for name in NAMES[module].split() if not hasattr(imported, name)] == []


def test_an_old_path_gives_the_very_class_of_today():
    assert importlib.import_module("kws.stages.searches.lattice").LatticeSearch is kws.LatticeSearch


@pytest.mark.parametrize("name", PARAMETERS)
def test_the_released_calls_still_bind(name):
    function = kws
    for part in name.split("."):
        function = getattr(function, part)
    by_place, by_name = (part.split() for part in PARAMETERS[name].split("*"))
    bound = inspect.signature(function).bind(*by_place, **{key: key for key in by_name})
    assert bound.arguments == {key: key for key in by_place + by_name}


@pytest.mark.parametrize("command", FLAGS)
def test_the_released_flags_remain(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert [flag for flag in FLAGS[command].split() if flag not in words] == []


def test_the_vietnamese_example():
    from kws.corpus.vietnamese.dialects import pronounce

    assert [phone.base for phone in pronounce("việt", "southern")[0].phones] == ["j", "i@", "k"]
