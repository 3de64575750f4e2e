"""The parts of a prepared corpus, as the inputs of jobs."""

from dataclasses import dataclass, field

from kws.corpus import prepare
from kws.workflow.plan import Artefact, digest_of

# Raise this when new code prepares other data from the same files.
REVISION = 1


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
        return self._part(f"{name}/{prepare.KWLIST}")

    def rttm(self, name: str) -> Artefact | None:
        """None unless the corpus has a reference with word times."""
        return self._optional_part(f"{name}/{prepare.RTTM}")

    def _part(self, path: str) -> Artefact:
        return self.folder.part(path, digest_of([REVISION, path.rpartition("/")[2], self.digests[path]]))

    def _optional_part(self, path: str) -> Artefact | None:
        return self._part(path) if path in self.digests else None
