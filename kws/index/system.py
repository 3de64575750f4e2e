"""What an index takes from a trained system: its searches, their resources, and what was fitted on dev."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kws.corpus.sources import DEV, TRAIN
from kws.corpus.voice_activity import VoiceActivityOptions
from kws.errors import InputError
from kws.experiment.systems import MODEL, plan_system
from kws.experiment.trained import choose_system, experiment_of, path_of, planner_of, systems_behind
from kws.formats.ecf import read_ecf
from kws.fusion.by_vocabulary import ByVocabularyCombiner
from kws.fusion.fitted import read_saved
from kws.index.catalogue import IndexWriter, StoredSearch, StoredSystem
from kws.index.fusing import DEV_ECF, DEV_RTTM, LEXICON, TRAINING_TEXT
from kws.kinds.experiment import Experiment
from kws.kinds.planner import Planner
from kws.kinds.searches.indexing import FILLERS, utterance_places
from kws.kinds.searches.lattice import LatticeSearch
from kws.kinds.searches.proxies import ProxySearch
from kws.kinds.searches.search import Search
from kws.kinds.searches.weights import load_weights
from kws.lattice.lattice import LatticeSet
from kws.lattice.timed_words import Transcript, best_words
from kws.options import to_plain
from kws.workflow.layout import RECORD, VERIFIED
from kws.workflow.local import missing_jobs, run_jobs
from kws.workflow.plan import Artefact

_KINDS_THAT_MATCH_WORDS_EXACTLY = ("lattice", "word_index", "confusion_network")


@dataclass(frozen=True)
class TrainedSystem:
    name: str
    planner: Planner
    voice_activity: VoiceActivityOptions
    origin: dict[str, Any]
    trained_jobs: frozenset[str]

    @classmethod
    def plan(cls, run: dict[str, Any], workdir: Path, asked: str | None) -> "TrainedSystem":
        experiment = experiment_of(run, workdir)
        chosen = choose_system(experiment, asked)
        complete, name = _with_oov_search(experiment, chosen)
        planner = planner_of(complete, run, workdir)
        plan_system(planner, chosen)
        voice_activity = getattr(experiment.corpus, "voice_activity", VoiceActivityOptions())
        origin = {"settings": run["settings"], "corpus": run["corpus"], "system": chosen}
        return cls(name, planner, voice_activity.without("resegment"), origin, frozenset(planner.plan.jobs))

    @property
    def searches(self) -> dict[str, Search]:
        known = self.planner.experiment.searches
        return {
            name: known[name] for name in systems_behind(self.planner.experiment, self.name) if name in known
        }

    def plan_indexes(self, set_name: str) -> dict[str, Artefact]:
        """By the key of their parts, which tells how they were made: the digest of dev's."""
        return {
            self._key(name): kind.plan_index(self.planner, name, set_name)
            for name, kind in self.searches.items()
        }

    def plan_transcript(self, set_name: str) -> Artefact | None:
        """The best words, for showing around hits. Without a search of words, this costs a decoding."""
        experiment, planner = self.planner.experiment, self.planner
        for name, kind in self.searches.items():
            if isinstance(kind, LatticeSearch) and experiment.units[kind.units].are_words:
                weights: Artefact | None = kind.plan_weights_for_wer(planner, name)
                break
        else:
            models = [model for own in self.searches.values() if (model := getattr(own, "model", None))]
            if not models:
                return None
            kind, weights = LatticeSearch.model_validate({"model": models[0]}), None
        return planner.plan.add(
            "index",
            transcribe,
            f"transcribe {set_name}",
            lattices=kind.plan_lattices(planner, set_name),
            speech=planner.corpus.speech(set_name),
            weights=weights,
        )

    def check_suits(self, stored: StoredSystem, index: Path) -> None:
        if {name: self._key(name) for name in self.searches} != {
            name: own.index for name, own in stored.searches.items()
        }:
            raise InputError(
                "this release would index unlike the one that began this index; start another", index
            )

    def store(self, writer: IndexWriter) -> StoredSystem:
        planner, corpus = self.planner, self.planner.corpus
        models = {
            name: plan_system(planner, name).part(MODEL)
            for name in systems_behind(planner.experiment, self.name)
        }
        resources = {name: kind.plan_resources(planner, name) for name, kind in self.searches.items()}
        dev_indexes = {
            name: kind.plan_index(planner, name, DEV)
            for name, kind in self.searches.items()
            if kind.normalize.uses_dev_false_alarms
        }
        files = {LEXICON: corpus.lexicon, DEV_ECF: corpus.ecf(DEV)}
        if dev_indexes and (rttm := planner.reference(DEV)):
            files[DEV_RTTM] = rttm
        stages = planner.experiment.searches | planner.experiment.combinations
        if any(stages[name].normalize.uses_training_counts for name in models) and (
            text := corpus.text(TRAIN)
        ):
            files[TRAINING_TEXT] = text
        tables = [models, files, dev_indexes, *resources.values()]
        wanted = [artefact for table in tables for artefact in table.values()]
        run_jobs(planner.plan.workdir, missing_jobs(planner.plan, wanted, self.trained_jobs))

        with writer.new_folder("system") as folder:

            def copied(artefacts: dict[str, Artefact]) -> dict[str, str]:
                return {key: self._copy(artefact, folder) for key, artefact in artefacts.items()}

            in_dev = copied(dev_indexes)
            searches = {
                name: StoredSearch(
                    options=to_plain(kind),
                    index=self._key(name),
                    resources=copied(resources[name]),
                    dev_index=in_dev.get(name),
                )
                for name, kind in self.searches.items()
            }
            return StoredSystem(
                name=self.name,
                folder=folder.name,
                searches=searches,
                fitted={name: read_saved(path_of(planner, model)) for name, model in models.items()},
                files=copied(files),
                least_seconds=read_ecf(path_of(planner, files[DEV_ECF])).trials,
                origin=self.origin,
            )

    def _key(self, name: str) -> str:
        return self.planner.experiment.searches[name].plan_index(self.planner, name, DEV).digest[:12]

    def _copy(self, artefact: Artefact, folder: Path) -> str:
        source = path_of(self.planner, artefact)
        name = artefact.digest[:12] + ("" if source.is_dir() else source.suffix)
        if not (folder / name).exists():
            copy_output(source, folder / name)
        return name


def copy_output(source: Path, copy: Path) -> None:
    """A job's file or folder, without the job's own records."""
    if source.is_dir():
        shutil.copytree(source, copy, ignore=shutil.ignore_patterns(RECORD, VERIFIED), dirs_exist_ok=True)
    else:
        shutil.copyfile(source, copy)


def transcribe(out: Path, lattices: Path, speech: Path, weights: Path | None) -> None:
    decoded = LatticeSet.load(lattices)
    tuned = load_weights(weights) if weights else decoded.weights
    Transcript.save(out, best_words(decoded, utterance_places(speech), tuned, FILLERS))


def _with_oov_search(experiment: Experiment, name: str) -> tuple[Experiment, str]:
    """Where the system can find only known words, proxies in its first index serve the other keywords."""
    searches = [
        experiment.searches[own] for own in systems_behind(experiment, name) if own in experiment.searches
    ]
    if not all(_finds_only_known_words(kind, experiment) for kind in searches):
        return experiment, name
    shared = {field: getattr(searches[0], field) for field in LatticeSearch.model_fields}
    proxies = ProxySearch.model_validate(shared | {"normalize": "by_vocabulary"})
    # No name in a config can have a space.
    proxies_name, both_name = f"proxies for {name}", f"{name} with proxies"
    changes = {
        "searches": experiment.searches | {proxies_name: proxies},
        "combinations": experiment.combinations | {both_name: ByVocabularyCombiner(of=(name, proxies_name))},
    }
    return experiment.model_copy(update=changes), both_name


def _finds_only_known_words(kind: Search, experiment: Experiment) -> bool:
    return (
        isinstance(kind, LatticeSearch)
        and kind.kind in _KINDS_THAT_MATCH_WORDS_EXACTLY
        and getattr(kind, "tokens", "words") == "words"
        and experiment.units[kind.units].are_words
    )
