"""The jobs by which a trained system indexes new audio, and the trained files that they read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from kws.corpus import sources
from kws.corpus.audio_cache import AudioCache
from kws.corpus.given_turns import Turn
from kws.corpus.importing import ImportOptions
from kws.corpus.speech import check_speech, write_speech
from kws.corpus.voice_activity import VoiceActivityOptions
from kws.errors import Problems
from kws.experiment.results import final_system
from kws.experiment.trained import systems_behind
from kws.formats.audio import MIXED
from kws.formats.datadir import FileLine
from kws.fusion.by_vocabulary import ByVocabularyCombiner
from kws.kinds.corpus import STEP
from kws.kinds.experiment import Experiment, parse_experiment
from kws.kinds.planner import Planner
from kws.kinds.searches.lattice import LatticeSearch
from kws.kinds.searches.proxies import ProxySearch
from kws.kinds.searches.search import Search, compact_index
from kws.kinds.searches.transcripts import plan_best_words
from kws.report.findings import FINAL
from kws.system.decoded_audio import decoded_once
from kws.system.origin import Origin, RecordingPlanner
from kws.system.stored import Compactions
from kws.workflow.plan import Artefact, Job, digest_of


class AudioChannel(NamedTuple):
    """A channel of a file to index, counted from 1, or `MIXED`. Hits call a mix-down channel 1."""

    recording_id: str
    channel: int
    path: str
    turns: Sequence[Turn] = ()


@dataclass(frozen=True)
class BatchPlan:
    jobs: list[Job]
    """Those that depend on the new audio, in order."""
    indexes: dict[str, Artefact]
    """By the key of their parts."""
    transcript: Artefact | None

    def trained_inputs(self) -> dict[str, str]:
        """Each file or folder of the experiment that the jobs read, with the job that made it."""
        new = {job.folder for job in self.jobs}
        return {
            path: folder
            for job in self.jobs
            for folder in set(job.needs) - new
            for path in _strings_in(job.arguments)
            if f"{path}/".startswith(f"{folder}/")
        }


class Pipeline:
    """Plans a system from its origin. `workdir` is only looked at, for results under their former names."""

    def __init__(self, origin: Origin, source: Path, workdir: Path):
        self.origin, self._workdir = origin, workdir
        self.as_configured = parse_experiment(origin.settings, str(source))
        self.experiment, self.name = _with_oov_search(self.as_configured, origin.system)
        self.systems = systems_behind(self.experiment, self.name)
        self.searches: dict[str, Search] = {
            name: self.experiment.searches[name] for name in self.systems if name in self.experiment.searches
        }

    def answers_to(self, asked: str | None) -> bool:
        """Whether a user who names this system, or none, means this one."""
        if asked != FINAL:
            return asked in (None, self.origin.system)
        if self.origin.is_final is None:
            return final_system(self.as_configured) == self.origin.system
        return self.origin.is_final

    def new_planner(self) -> RecordingPlanner:
        return RecordingPlanner(self.experiment, self.origin, self._workdir)

    def part_keys(self, planner: Planner | None = None) -> dict[str, str]:
        """For each search, a key that tells how its parts are made: the digest of its index of dev."""
        planner = planner or self.new_planner()
        return {
            name: kind.plan_index(planner, name, planner.corpus.searched_sets[0]).digest[:12]
            for name, kind in self.searches.items()
        }

    def plan_batch(
        self,
        audio: Sequence[AudioChannel] = (),
        set_name: str = "new audio",
        planner: Planner | None = None,
        compactions: Compactions | None = None,
    ) -> BatchPlan:
        """With no audio, the plan still tells which trained files any batch reads."""
        planner, options = planner or self.new_planner(), self.experiment.corpus.cutting_options()
        cut = planner.plan.add(STEP, cut_recordings, f"cut {set_name}", recordings=audio, options=options)
        speech = cut.part("speech", digest_of([[channel[:2] for channel in audio], options]))
        planner.corpus = replace(planner.corpus, added_sets=planner.corpus.added_sets | {set_name: speech})
        indexes = {
            key: self.searches[name].plan_index(planner, name, set_name)
            for name, key in self.part_keys(planner).items()
        }
        for key, makers in (compactions or {}).items():
            exhaustive = indexes.pop(key)
            for compact_key, (kind, resources) in makers.items():
                title = f"{planner.plan.jobs[exhaustive.job].title}, compactly"
                indexes[compact_key] = planner.plan.add(
                    "index", compact_index, title, kind=kind, index=exhaustive, resources=resources
                )
        transcript = self.plan_transcript(planner, set_name)
        new = {cut.job}
        # A job is planned after those that it needs.
        for job in planner.plan.jobs.values():
            if not new.isdisjoint(job.needs):
                new.add(job.folder)
        return BatchPlan(
            [job for job in planner.plan.jobs.values() if job.folder in new], indexes, transcript
        )

    def plan_transcript(self, planner: Planner, set_name: str) -> Artefact | None:
        """The best words, for showing around hits. Without a search of words, this costs a decoding."""
        # Another recogniser may have been dropped on dev, and then it gives no words.
        for name, kind in sorted(self.searches.items(), key=lambda search: not search[1].makes_lattices):
            if transcript := kind.plan_transcript(planner, name, set_name):
                return transcript
        for kind in self.searches.values():
            if kind.acoustic_model:
                of_words = LatticeSearch.model_validate({"model": kind.acoustic_model})
                return plan_best_words(planner, set_name, of_words.plan_lattices(planner, set_name), None)
        return None


def cut_recordings(
    out: Path, recordings: list[tuple[str, int, Path, list[Turn]]], options: VoiceActivityOptions
) -> None:
    """Cut each `AudioChannel` by voice activity and by speaker, and write the data directory."""
    source, workdir, problems = sources.SourceSet(Path("new audio"), cut=True), Path.cwd(), Problems()
    nist_sources, turns = {}, {}
    for name, channel, path, given in recordings:
        number = 1 if channel == MIXED else channel
        nist_sources[f"{name}-{number}"] = name, number
        turns[f"{name}-{number}"] = given
        audio, in_audio = decoded_once(path, channel, workdir / f"data/decoded/{name}-{number}.wav")
        source.recordings[f"{name}-{number}"] = sources.Recording(
            audio, FileLine(path), nist_source=(name, number), channel=in_audio
        )
    speech = check_speech(source, ImportOptions(voice_activity=options), AudioCache(workdir), problems, turns)
    problems.raise_if_any()
    write_speech(out / "speech", speech, nist_sources, workdir)


def _with_oov_search(experiment: Experiment, name: str) -> tuple[Experiment, str]:
    """Where the system can find only known words, proxies in its first index serve the other keywords."""
    behind = systems_behind(experiment, name)
    searches = [experiment.searches[system] for system in behind if system in experiment.searches]
    if not searches or not all(kind.finds_only_known_words(experiment) for kind in searches):
        return experiment, name
    shared = {field: value for field, value in searches[0] if field in LatticeSearch.model_fields}
    proxies = ProxySearch.model_validate(shared | {"normalize": "by_vocabulary"})
    # No name in a config can have a space.
    proxies_name, both_name = f"proxies for {name}", f"{name} with proxies"
    changes = {
        "searches": experiment.searches | {proxies_name: proxies},
        "combinations": experiment.combinations | {both_name: ByVocabularyCombiner(of=(name, proxies_name))},
    }
    return experiment.model_copy(update=changes), both_name


def _strings_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings_in(item)
