"""Chen et al.'s Table 3 on the demo: the loan words that training never heard, by each transliteration.

python scripts/tables/loan_words.py PAIRS.csv --workdir loans
"""

import argparse
import json
from pathlib import Path

import numpy as np

from kws.corpus.demo.vocabulary import LOAN_WORDS
from kws.formats.kwlist import VOCABULARY_ATTRIBUTE
from kws.formats.respellings import read_respellings
from kws.workflow.config import presets, read_config
from scripts.presets import reference_of, run_preset, scores_of
from scripts.tables.formatting import print_markdown, with_replicates

PRESET, SET = "loan_words", "eval"
# The settings that scripts/tables/transliteration.py chooses on dev.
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
    planner = run_preset(PRESET, None, workdir, changes)
    reference = reference_of(planner, SET)
    infos = [keyword.info for keyword in reference.kwlist.keywords]
    chosen = np.array([(info["Origin"], info[VOCABULARY_ATTRIBUTE]) == ("loan", "OOV") for info in infos])
    chosen &= reference.targets > 0
    draws = np.random.default_rng(0).integers(chosen.sum(), size=(RESAMPLES, chosen.sum()))
    print(f"Synthetic speech: {chosen.sum()} keywords of {SET} with a loan word outside the vocabulary")
    rows = []
    for system in planner.experiment.searches:
        scores = scores_of(planner, system, SET)
        summary, means = scores.summary(chosen), scores.twv[chosen][draws].mean(axis=1)
        rows.append([system, with_replicates(summary.atwv or 0, means, ".3f"), f"{summary.mtwv:.3f}"])
    print_markdown(["Search", "ATWV (95% interval)", "MTWV"], rows)


if __name__ == "__main__":
    main()
