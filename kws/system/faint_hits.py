"""The job that searches dev in both forms, and measures what the compact one lacks. It reads no reference."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from kws.experiment.systems import MODEL, plan_system
from kws.formats.ecf import Ecf, read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import read_kwlist
from kws.formats.lexicon import read_prepared_words
from kws.formats.store import StoreFormat
from kws.fusion.faint_hits import FaintHits
from kws.fusion.fitted import read_saved
from kws.fusion.task import Task
from kws.kinds.planner import Planner
from kws.kinds.searches.search import Search, Searcher
from kws.system.fitted_system import FittedSystem, of_keywords
from kws.system.open_part import OpenPart
from kws.system.pipeline import Pipeline
from kws.units import Floats
from kws.workflow.plan import Artefact

FAINT_HITS_FORMAT = StoreFormat("faint hits", 1)
MOST_KEYWORDS = 500

# By a list's key and its keywords, as two combinations may ask one system for different ones.
_Sums = dict[tuple[str, tuple[str, ...]], Floats]


@dataclass(frozen=True)
class SearchOfDev:
    kind: Search
    resources: dict[str, Path]
    compact: Path | None
    hits: Path
    """The experiment's."""


def plan_faint_hits(planner: Planner, pipeline: Pipeline) -> Artefact | None:
    """None if no search lacks such hits, or if a normaliser needs more than the hits and their lengths."""
    stages, dev = (
        pipeline.experiment.searches | pipeline.experiment.combinations,
        planner.corpus.searched_sets[0],
    )
    normalizers = [stages[name].normalize for name in pipeline.systems]
    if not any(kind.skips_faint_hits and kind.compaction for kind in pipeline.searches.values()) or any(
        each.uses_training_counts or each.uses_dev_false_alarms for each in normalizers
    ):
        return None
    searches = {}
    for name, kind in pipeline.searches.items():
        compact, resources = kind.plan_compact_index(planner, name, dev) if kind.compaction else (None, {})
        hits = planner.raw_hits(name, dev)
        searches[name] = {"kind": kind, "resources": resources, "compact": compact, "hits": hits}
    return planner.plan.add(
        "tune",
        measure_faint_hits,
        "measure what a compact index lacks",
        system=pipeline.name,
        searches=searches,
        models={name: plan_system(planner, name).part(MODEL) for name in pipeline.systems},
        ecf=planner.corpus.ecf(dev),
        kwlist=planner.corpus.kwlist(dev),
        lexicon=planner.corpus.lexicon,
    )


def read_faint_hits(folder: Path) -> dict[str, FaintHits]:
    return {key: FaintHits(**saved) for key, saved in FAINT_HITS_FORMAT.read(folder)[1]["lists"].items()}


def measure_faint_hits(
    out: Path,
    system: str,
    searches: dict[str, SearchOfDev],
    models: dict[str, Path],
    ecf: Path,
    kwlist: Path,
    lexicon: Path,
) -> None:
    listed = Task(read_ecf(ecf), read_kwlist(kwlist))
    keywords = listed.kwlist.keywords
    task = of_keywords(listed, keywords[:: (len(keywords) - 1) // MOST_KEYWORDS + 1])
    stored = {name: _giving(Hits.load(search.hits)) for name, search in searches.items()}
    compact = {
        name: search.kind.open(search.compact, search.resources) if search.compact else stored[name]
        for name, search in searches.items()
    }
    sums: _Sums = {}
    for searchers in (stored, compact):
        measuring = _Measuring(models, searchers, task.ecf, lexicon, sums)
        measuring.fuse(system, task, False, measuring.find(system, task))
        sums = measuring.sums
    FAINT_HITS_FORMAT.write(out, {}, lists={key: each.model_dump() for key, each in measuring.fitted.items()})


class _Measuring(FittedSystem):
    """Notes the sums of each list. Where it has those of the exhaustive search, it learns the difference.

    It makes that up at once, so a later stage learns just what is still lacking.
    """

    def __init__(
        self,
        models: Mapping[str, Path],
        searchers: Mapping[str, Searcher],
        ecf: Ecf,
        lexicon: Path,
        exhaustive: _Sums,
    ):
        numbers = {place: number for number, place in enumerate(ecf.recordings)}
        parts = {name: [OpenPart(each, ecf.recordings, numbers, ())] for name, each in searchers.items()}
        saved = {name: read_saved(path) for name, path in models.items()}
        super().__init__(saved, Path(MODEL), parts, ecf, read_prepared_words(lexicon))
        self._exhaustive = exhaustive
        self.sums: _Sums = {}
        self.fitted: dict[str, FaintHits] = {}

    def _lacking(self, key: str, hits: Hits) -> Floats | None:
        listed, hours = (key, hits.kwids), self._ecf.trials / 3600
        self.sums[listed] = hits.sum_by_keyword(hits.score)
        if listed not in self._exhaustive:
            return None
        self.fitted[key] = FaintHits.fit(self._exhaustive[listed], hits, hours)
        return self.fitted[key].sums(hits, hours)


def _giving(hits: Hits) -> Searcher:
    return lambda kwlist: hits.renumbered(kwlist.kwids, hits.recordings)
