"""The parts of a prepared corpus, as the inputs of jobs."""

from dataclasses import dataclass, field

from kws.corpus import prepare
from kws.corpus.kwlists import KWLIST, stored_name
from kws.workflow.plan import Artefact, digest_of

# Raise this when new code prepares other data from the same files.
REVISION = 1


@dataclass(frozen=True)
class Bandwidth:
    sample_rate: int = 0
    """The lowest among the recordings that were looked at; 0 if that is not known."""
    decides_features: bool = False
    """Not for Kaldi data directories and Babel packs, whose stored models were trained at 8 kHz."""


@dataclass(frozen=True)
class PreparedCorpus:
    """The parts of a prepared corpus. Each part's digest depends only on what decides its content."""

    folder: Artefact
    searched_sets: tuple[str, ...]
    """Every set but `train`, with `dev` first."""
    digests: dict[str, str]
    """By path within the folder, for every part that there will be."""
    added_sets: dict[str, Artefact] = field(default_factory=dict)
    """The data directories of speech from outside the corpus, which has no other part."""
    kwlist_names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By set, the file names of its keyword lists, unless it has just kwlist.xml."""
    prefilters: tuple[str, ...] = ()
    """KWSEval's, for every reference. They have `charsplit` for a language that is written without spaces."""
    bandwidth: Bandwidth = field(default_factory=Bandwidth)

    @property
    def lexicon(self) -> Artefact:
        return self._part(prepare.LEXICON)

    def speech(self, name: str) -> Artefact:
        """The set's data directory, for `kws.corpus.dataset`. Its transcripts are not in the digest."""
        return self.added_sets.get(name) or self._part(name)

    def text(self, name: str) -> Artefact | None:
        return self._optional_part(f"{name}/{prepare.TEXT}")

    def tokens(self, name: str) -> Artefact | None:
        return self._optional_part(f"{name}/{prepare.TOKENS}")

    def ecf(self, name: str) -> Artefact:
        return self._part(f"{name}/{prepare.ECF}")

    def kwlist(self, name: str) -> Artefact:
        """All that the set is searched for: the keywords of its lists together."""
        return self._part(f"{name}/{KWLIST}")

    def kwlists(self, name: str) -> dict[str, Artefact]:
        """Each of the set's lists as it is scored, by its file name."""
        return {
            list_name: self._optional_part(f"{name}/{stored_name(list_name)}") or self.kwlist(name)
            for list_name in self.kwlist_names.get(name, (KWLIST,))
        }

    @property
    def scoring_rules(self) -> dict[str, tuple[str, ...]]:
        """The `prefilters` field of a job's argument. An empty one is left out, so jobs keep their names."""
        return {"prefilters": self.prefilters} if self.prefilters else {}

    @property
    def character_split(self) -> Artefact | None:
        """A file that names the prefilters, if keywords are to be matched by characters."""
        return self._optional_part(prepare.PREFILTERS)

    def rttm(self, name: str) -> Artefact | None:
        """None unless the corpus has a reference with word times."""
        return self._optional_part(f"{name}/{prepare.RTTM}")

    def _part(self, path: str) -> Artefact:
        return self.folder.part(path, digest_of([REVISION, path.rpartition("/")[2], self.digests[path]]))

    def _optional_part(self, path: str) -> Artefact | None:
        return self._part(path) if path in self.digests else None
