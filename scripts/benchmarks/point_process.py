"""Time point process search on ten hours of events, and weigh their index.

    python scripts/benchmarks/point_process.py CORPUS --workdir WORKDIR

It first runs what is missing of conf/ppm.yaml. The events are those of `test`, repeated, and the keywords
are its own. It exits with 1 where a limit is passed.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from kws.formats.kwlist import Kwlist, read_kwlist
from kws.kinds.planner import Planner
from kws.search.point_process.index import EventIndex
from kws.units import Seconds
from scripts.presets import TEST, located, run_preset

HOUR: Seconds = 3600
MIN_SPEED, MAX_MB_AN_HOUR = 500_000, 5


def seconds_of(index: EventIndex) -> Seconds:
    return float(index.lengths.sum() * index.frame_shift)


def repeated(index: EventIndex, duration: Seconds) -> EventIndex:
    """Each copy is in recordings of its own."""
    events, places = {}, {}
    for copy in range(int(duration / seconds_of(index)) + 1):
        for number, (utterance, place) in enumerate(zip(index.utterances, index.places, strict=True)):
            events[f"{utterance}-{copy}"] = index.events(number)
            places[f"{utterance}-{copy}"] = place._replace(file=f"{place.file}-{copy}")
    return EventIndex.of_utterances(events, places, index.frame_shift)


def measure(planner: Planner, name: str, hours: float, keyword_count: int) -> bool:
    """The time is all of a search: pronunciations, models, detection, peaks, calibration and hits."""
    kind, kwlist = (
        planner.experiment.searches[name],
        read_kwlist(located(planner, planner.corpus.kwlist(TEST))),
    )
    kwlist = replace(kwlist, keywords=kwlist.keywords[:: max(len(kwlist.keywords) // keyword_count, 1)])
    index = repeated(EventIndex.load(located(planner, kind.plan_index(planner, name, TEST))), hours * HOUR)
    resources = {key: located(planner, made) for key, made in kind.plan_resources(planner, name).items()}
    with tempfile.TemporaryDirectory() as folder:
        index.save(Path(folder))
        megabytes = sum(file.stat().st_size for file in Path(folder).iterdir()) / 1e6
        search = kind.open(Path(folder), resources)
    # The first unknown word trains the G2P, and the first search loads the kernels.
    unknown = kwlist.keywords[0].words[0] * 2
    search(Kwlist.from_phrases([unknown]))
    started = time.process_time()
    hits = search(kwlist)
    each, duration = (time.process_time() - started) / len(kwlist.keywords), seconds_of(index)
    speed, size = duration / each, megabytes * HOUR / duration
    print(
        f"{name}: {duration / HOUR:.1f} h, {len(index.steps) / duration:.1f} events a second, {size:.2f} MB "
        f"an hour; {len(kwlist.keywords)} keywords, {len(hits):,} hits, {1000 * each:.1f} CPU ms a keyword, "
        f"{speed:,.0f} x real time"
    )
    return speed >= MIN_SPEED and size < MAX_MB_AN_HOUR


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path, help="Kaldi data directories: train, dev and test")
    parser.add_argument("--workdir", type=Path, default=Path())
    parser.add_argument("--hours", type=float, default=10.0, help="at least")
    parser.add_argument("--keywords", type=int, default=200, help="about how many")
    arguments = parser.parse_args()
    if not (arguments.hours > 0 and arguments.keywords > 0):
        parser.error("--hours and --keywords must be above zero")
    planner = run_preset("ppm", arguments.corpus, arguments.workdir)
    passed = [measure(planner, name, arguments.hours, arguments.keywords) for name in ("monophone", "ppm")]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
