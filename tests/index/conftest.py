"""A toy experiment, trained once, whose test set has audio alone: just what `kws index` is given."""

import json
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

from kws.cli.main import main
from kws.experiment.recipe import Recipe
from tests.experiments import run_jobs
from tests.toy import write_toy_corpus

CONFIG = """
features:
  plain: {streams: [mfcc]}
models:
  mono: {kind: mono, features: plain, gaussians: 40, iterations: 6}
searches:
  words: {model: mono, tune: wer}
  learned: {kind: word_index, model: mono, tune: wer, normalize: ml}
  fuzzy: {kind: fuzzy, model: mono, tune: wer}
combinations:
  both: {kind: combsum, of: [words, learned, fuzzy], normalize: kst}
"""
UNSEEN = "kumi"
KEYWORDS = ["i", "uma", "su asu", "ki", "musa", "sika", "ka", UNSEEN, f"{UNSEEN} uma"]


class Trained(NamedTuple):
    workdir: Path
    audio: list[Path]
    truth: dict
    settings: dict


def run_experiment(settings, workdir):
    workdir.mkdir(exist_ok=True)
    recipe = Recipe(settings, workdir, "test")
    run_jobs(recipe.pending.values(), recipe.workdir)
    recipe.publish()
    return {
        (row["system"], row["set"]): row for row in json.loads((workdir / "exp/results.json").read_text())
    }


@pytest.fixture(scope="package")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indexing")
    corpus, workdir = folder / "corpus", folder / """it's "$(touch x)" here"""
    truth = write_toy_corpus(corpus, (("train", 90), ("dev", 20), ("test", 24)))
    kept = {
        line.split()[0] for line in (corpus / "train/text").read_text().splitlines() if UNSEEN not in line
    }
    for path in (corpus / "train/text", corpus / "train/segments"):
        path.write_text(
            "".join(line for line in path.read_text().splitlines(True) if line.split()[0] in kept)
        )
    for name in ("segments", "text"):
        (corpus / "test" / name).unlink()
    (corpus / "kwlist.txt").write_text("\n".join(KEYWORDS))
    settings = yaml.safe_load(CONFIG) | {"corpus": {"path": str(corpus)}}
    run_experiment(settings, workdir)
    (new := folder / "new $audio; 'here'").mkdir()
    audio = [Path(shutil.copy(corpus / f"audio/test{number}.flac", new)) for number in range(2)]
    return Trained(workdir, audio, truth, settings)


@pytest.fixture
def kws(capsys):
    """Run a command that must succeed, and give its output; or one that must fail, and give its message."""

    def run(*arguments, status=0):
        found = main(list(map(str, arguments)))
        output, message = capsys.readouterr()
        assert found == status, message
        return message if status else output

    return run
