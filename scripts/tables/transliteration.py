"""Chen et al.'s Table 1: each method learns from train, is tuned on dev, and is scored on test.

python scripts/tables/transliteration.py FOLDER
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kws.formats.respellings import read_respellings
from kws.lang.transliteration.error_rates import MEASURES, count_errors
from kws.lang.transliteration.transliterator import TransliterationOptions, Transliterator
from kws.units import Floats, Ints

GRIDS: dict[str, list[dict[str, Any]]] = {
    "channel": [
        {"order": order, "source_weight": weight} for order in (2, 3, 4) for weight in (0.5, 0.75, 1)
    ],
    "joint": [{"order": order} for order in (2, 3, 4, 5)],
    "phones": [{}],
    "spelling": [{}],
    "hybrid": [{"variance": variance} for variance in (0.1, 0.3)],
}
RESAMPLES = 2000


def errors_of(transliterator: Transliterator, pairs: Sequence[tuple[str, str]]) -> Ints:
    return np.array([count_errors(wanted, "".join(transliterator.respell(word))) for word, wanted in pairs])


def rates(errors: Ints) -> Floats:
    totals = errors.sum(axis=0)
    return 100 * totals[:, 0] / totals[:, 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds loanwords.{train,dev,test}.csv")
    folder = parser.parse_args().folder
    dev, test = (read_respellings(folder / f"loanwords.{name}.csv") for name in ("dev", "test"))
    draws = np.random.default_rng(0).integers(len(test), size=(RESAMPLES, len(test)))
    print("| Method | Settings | " + " | ".join(f"{name} errors, %" for name in MEASURES) + " |")
    for method, grid in GRIDS.items():
        common = {"method": method, "pairs": folder / "loanwords.train.csv" if grid[0] else None}
        trained = [
            Transliterator(TransliterationOptions.model_validate(common | settings)) for settings in grid
        ]
        best = int(np.argmin([rates(errors_of(transliterator, dev))[0] for transliterator in trained]))
        errors = errors_of(trained[best], test)
        lows, highs = np.percentile([rates(errors[draw]) for draw in draws], [2.5, 97.5], axis=0)
        figures = [
            "{:.1f} ({:.1f} to {:.1f})".format(*row) for row in zip(rates(errors), lows, highs, strict=True)
        ]
        print(f"| {method} | {grid[best] or ''} | " + " | ".join(figures) + " |", flush=True)


if __name__ == "__main__":
    main()
