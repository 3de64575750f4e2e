"""Calibrating a system's probabilities on the hits that its experiment found in dev."""

from pathlib import Path
from typing import NamedTuple

from kws.experiment.systems import HITS, load_lists, plan_system
from kws.experiment.trained import path_of
from kws.formats.hits import Hits
from kws.fusion.probability import HitProbability
from kws.fusion.task import Task
from kws.kinds.planner import Planner
from kws.scoring.reference import Reference
from kws.workflow.layout import is_finished
from kws.workflow.plan import Artefact


class FoundInSet(NamedTuple):
    hits: Hits
    """The system's."""
    raw: dict[str, Hits]
    """Those of each search behind it, as posteriors."""
    reference: Reference


def calibrated_probability(planner: Planner, system: str) -> HitProbability:
    """It stays uncalibrated if dev has no reference, or its files have been deleted."""
    probability = HitProbability.of_system(system, planner.experiment.combinations)
    found = found_in_set(planner, system, planner.corpus.searched_sets[0])
    return probability if found is None else probability.fitted(*found)


def found_in_set(planner: Planner, system: str, set_name: str) -> FoundInSet | None:
    """What the work directory holds of a set, if that is all that calibrating or judging needs."""
    corpus, searches = planner.corpus, planner.experiment.searches
    names = HitProbability.of_system(system, planner.experiment.combinations).searches
    raw = {name: planner.raw_hits(name, set_name) for name in names}
    final, rttm = plan_system(planner, system).part(f"{set_name}/{HITS}"), planner.reference(set_name)
    if rttm is None or not all(
        is_finished(planner.plan.workdir / each.job) for each in (final, rttm, *raw.values())
    ):
        return None

    def located(artefact: Artefact) -> Path:
        return path_of(planner, artefact)

    ecf, kwlist = located(corpus.ecf(set_name)), located(corpus.kwlist(set_name))
    if not (ecf.is_file() and kwlist.is_file()):
        return None
    reference = Reference.read(ecf, located(rttm), kwlist, corpus.prefilters)
    folders = [located(each) for each in (final, *raw.values())]
    hits, *lists = load_lists(folders, Task(reference.ecf, reference.kwlist), located(corpus.lexicon))
    posteriors = {
        name: searches[name].normalize.to_posteriors(found) for name, found in zip(raw, lists, strict=True)
    }
    return FoundInSet(hits, posteriors, reference)
