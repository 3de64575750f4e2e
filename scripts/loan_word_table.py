"""Chen et al.'s Table 3 on the demo: the loan words that training never heard, by each transliteration.

python scripts/loan_word_table.py ../shared/vietnamese/loanwords.train.csv --workdir loans
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

from kws.cli.main import main as kws
from kws.corpus.demo.vocabulary import LOAN_WORDS
from kws.formats.kwlist import VOCABULARY_ATTRIBUTE
from kws.formats.kwslist import read_kwslist
from kws.formats.respellings import read_respellings
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from kws.stages.config import presets, read_config, with_changes
from kws.stages.experiment import parse_experiment
from kws.stages.planner import Planner

PRESET, SET = "loan_words", "eval"
# The settings that scripts/transliteration_table.py chooses on dev.
LEARNERS = {"channel": {"order": 3, "source_weight": 1}, "joint": {"order": 4}, "hybrid": {}}
RESAMPLES = 2000


def changes_for(pairs: Path) -> list[str]:
    """Add a search for each method that learns, like the preset's `known_phones`."""
    settings, changes = read_config(presets()[PRESET]), {}
    for method, options in LEARNERS.items():
        transliteration = {"method": method, "pairs": str(pairs), **options}
        changes[f"units.{method}"] = settings["units"]["phones"] | {"transliteration": transliteration}
        changes[f"searches.known_{method}"] = settings["searches"]["known_phones"] | {"units": method}
    return [f"{key}={json.dumps(value)}" for key, value in changes.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="word,respelling pairs to learn from")
    parser.add_argument("--workdir", type=Path, required=True)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as for kws run")
    arguments = parser.parse_args()
    workdir = arguments.workdir.absolute()
    workdir.mkdir(parents=True, exist_ok=True)
    unseen = [pair for pair in read_respellings(arguments.pairs) if pair[0] not in LOAN_WORDS]
    (workdir / "pairs.csv").write_text("".join(f"{a},{b}\n" for a, b in unseen), encoding="utf-8")
    changes = changes_for(workdir / "pairs.csv") + arguments.set
    options = ["--config", PRESET, "--workdir", str(workdir), "--cores", "1"]
    if status := kws(["run", *options, *(f"--set={change}" for change in changes)]):
        sys.exit(status)

    experiment = parse_experiment(with_changes(read_config(presets()[PRESET]), changes), PRESET)
    corpus = Planner(experiment, workdir).corpus
    files = (corpus.ecf(SET), corpus.rttm(SET), corpus.kwlist(SET))
    reference = Reference.read(*(workdir / file.path for file in files if file))
    infos = [keyword.info for keyword in reference.kwlist.keywords]
    chosen = np.array([(info["Origin"], info[VOCABULARY_ATTRIBUTE]) == ("loan", "OOV") for info in infos])
    chosen &= reference.targets > 0
    draws = np.random.default_rng(0).integers(chosen.sum(), size=(RESAMPLES, chosen.sum()))
    print(f"Synthetic speech: {chosen.sum()} keywords of {SET} with a loan word outside the vocabulary")
    print("| Search | ATWV | 95% interval | MTWV |")
    for row in json.loads((workdir / "exp/results.json").read_text(encoding="utf-8")):
        if row["set"] == SET and row["system"] in experiment.searches:
            scores = score(read_kwslist(workdir / row["kwslist"]), reference)
            low, high = np.percentile(scores.twv[chosen][draws].mean(axis=1), [2.5, 97.5])
            summary = scores.summary(chosen)
            print(f"| {row['system']} | {summary.atwv:.3f} | {low:.3f} to {high:.3f} | {summary.mtwv:.3f} |")


if __name__ == "__main__":
    main()
