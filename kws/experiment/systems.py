"""Jobs that make a system out of a search or a combination: fit on dev, then write each set's kwslist."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import DEV, TRAIN
from kws.formats.ecf import read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import read_kwlist
from kws.formats.kwslist import write_kwslist
from kws.formats.lexicon import read_prepared_words
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedCombiner, FittedNormalizer, save_fitted, with_dev_false_alarms
from kws.fusion.normalizer import Normalizer
from kws.fusion.task import Task, count_in_training
from kws.scoring.reference import Reference
from kws.workflow.plan import Artefact

# The jobs here plan nothing, and would spend a second each on importing every kind.
if TYPE_CHECKING:
    from kws.kinds.planner import Planner

# A system's folder holds MODEL, and for each set a folder with the others.
MODEL = "model.json"
KWSLIST = "kwslist.xml"
HITS = "hits"
RAW_HITS = "raw_hits"


@dataclass(frozen=True)
class SearchedSet:
    name: str
    ecf: Path
    kwlist: Path


@dataclass(frozen=True)
class FittingInputs:
    """What fitting may see of the corpus. Of the references, that is dev's alone."""

    sets: list[SearchedSet]
    dev_rttm: Path | None
    lexicon: Path
    training_text: Path | None
    prefilters: tuple[str, ...] = ()
    stated_hours: float | None = None

    def tasks(self) -> list[Task]:
        transcripts = list(read_transcripts(self.training_text).values()) if self.training_text else None
        tasks = []
        for searched in self.sets:
            kwlist = read_kwlist(searched.kwlist)
            counts = None if transcripts is None else count_in_training(kwlist, transcripts)
            tasks.append(Task(read_ecf(searched.ecf).as_if_lasting(self.stated_hours), kwlist, counts))
        return tasks

    def dev_reference(self, keywords_of: SearchedSet | None = None) -> Reference | None:
        dev = self.sets[0]
        if self.dev_rttm is None:
            return None
        reference = Reference.read(dev.ecf, self.dev_rttm, (keywords_of or dev).kwlist, self.prefilters)
        return reference.as_if_lasting(self.stated_hours)


def plan_system(planner: "Planner", name: str, hours: float | None = None) -> Artefact:
    """The folder of the search or combination called `name`; with `hours`, tuned for sets of that length."""
    sets, title = planner.corpus.searched_sets, f"{name} for {hours:g} hours" if hours else name
    if name in planner.experiment.searches:
        normalizer = planner.experiment.searches[name].normalize
        other_sets = sets[1:] if normalizer.uses_dev_false_alarms else ()
        return planner.plan.add(
            "normalize",
            normalize_search,
            f"normalise {title}",
            normalizer=normalizer,
            corpus=_fitting_inputs(planner, normalizer, hours),
            raw_hits=[planner.raw_hits(name, each) for each in sets],
            hits_in_dev=[planner.raw_hits(name, sets[0], keywords_of=each) for each in other_sets],
        )
    combiner = planner.experiment.combinations[name]
    return planner.plan.add(
        "combine",
        combine_systems,
        f"combine {title}",
        combiner=combiner,
        corpus=_fitting_inputs(planner, combiner.normalize, hours),
        inputs=[[_input(planner, combiner, system, each, hours) for system in combiner.of] for each in sets],
    )


def _input(
    planner: "Planner", combiner: Combiner, system: str, set_name: str, hours: float | None
) -> Artefact:
    if combiner.inputs == "raw" and system in planner.experiment.searches:
        return planner.raw_hits(system, set_name)
    return plan_system(planner, system, hours).part(
        f"{set_name}/{RAW_HITS if combiner.inputs == 'raw' else HITS}"
    )


def _fitting_inputs(planner: "Planner", normalizer: Normalizer, hours: float | None) -> dict[str, Any]:
    corpus = planner.corpus
    return {
        "sets": [
            {"name": name, "ecf": corpus.ecf(name), "kwlist": corpus.kwlist(name)}
            for name in corpus.searched_sets
        ],
        "dev_rttm": planner.reference(DEV) if DEV in corpus.searched_sets else None,
        "lexicon": corpus.lexicon,
        "training_text": corpus.text(TRAIN) if normalizer.uses_training_counts else None,
        **corpus.scoring_rules,
        **({"stated_hours": hours} if hours else {}),
    }


def normalize_search(
    out: Path, normalizer: Normalizer, corpus: FittingInputs, raw_hits: list[Path], hits_in_dev: list[Path]
) -> None:
    """`raw_hits` has a folder per set. `hits_in_dev` has the later sets' keywords searched in dev's audio."""
    tasks = corpus.tasks()
    if normalizer.uses_dev_false_alarms:
        for index, folder in enumerate([raw_hits[0], *hits_in_dev]):
            if reference := corpus.dev_reference(keywords_of=corpus.sets[index]):
                tasks[index] = with_dev_false_alarms(
                    tasks[index], Hits.load(folder), reference, is_dev=not index
                )
    lists = [
        load_lists([folder], task, corpus.lexicon)[0] for folder, task in zip(raw_hits, tasks, strict=True)
    ]
    fitted = FittedNormalizer.fit(normalizer, lists[0], tasks[0], corpus.dev_reference())
    save_fitted(out / MODEL, fitted)
    for searched, hits, task in zip(corpus.sets, lists, tasks, strict=True):
        _write(out / searched.name, fitted.apply(hits, task), task)


def combine_systems(out: Path, combiner: Combiner, corpus: FittingInputs, inputs: list[list[Path]]) -> None:
    """`inputs` has, for each set, a folder of hits per system."""
    tasks = corpus.tasks()
    fitted = FittedCombiner.fit(
        combiner, load_lists(inputs[0], tasks[0], corpus.lexicon), tasks[0], corpus.dev_reference()
    )
    save_fitted(out / MODEL, fitted)
    for searched, folders, task in zip(corpus.sets, inputs, tasks, strict=True):
        combined = fitted.combine(load_lists(folders, task, corpus.lexicon), task)
        combined.save(out / searched.name / RAW_HITS)
        _write(out / searched.name, fitted.normalizer.apply(combined, task), task)


def load_lists(folders: Sequence[Path], task: Task, lexicon_path: Path) -> list[Hits]:
    """With OOV counts by the corpus's lexicon, whatever units or added words each search used."""
    oov_count = task.kwlist.oov_counts(read_prepared_words(lexicon_path))
    lists = (Hits.load(folder) for folder in folders)
    return [
        replace(hits.renumbered(task.kwlist.kwids, hits.recordings), oov_count=np.array(oov_count, np.int32))
        for hits in lists
    ]


def _write(folder: Path, hits: Hits, task: Task) -> None:
    hits.save(folder / HITS)
    write_kwslist(folder / KWSLIST, hits, language=task.kwlist.language or task.ecf.language)
