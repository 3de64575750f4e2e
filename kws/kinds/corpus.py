"""The config's `corpus:` section: the kinds of corpus, and the jobs that prepare them."""

import logging
from abc import abstractmethod
from pathlib import Path
from typing import ClassVar, Self

from kws.corpus import babel, prepare
from kws.corpus.audio_cache import AudioCache, portable_path
from kws.corpus.babel import BabelOptions, read_babel_pack
from kws.corpus.blemishes import MAX_IN_MESSAGE
from kws.corpus.cutting import mark_sets_to_cut
from kws.corpus.demo.options import DemoOptions
from kws.corpus.importing import ImportOptions
from kws.corpus.kaldi import KaldiOptions, read_kaldi_corpus
from kws.corpus.kwlists import KWLIST, kwlist_names
from kws.corpus.sources import DEV, TRAIN, SourceCorpus
from kws.corpus.summary import BLEMISHES, read_blemishes, read_summary
from kws.corpus.survey import Survey, survey_corpus
from kws.corpus.voice_activity import VoiceActivityOptions
from kws.errors import InputError, Problems
from kws.kinds.corpus_digests import part_digests
from kws.kinds.prepared_corpus import REVISION, PreparedCorpus
from kws.options import Kind
from kws.workflow.plan import Plan, digest_of

STEP = "corpus"
# Raise this when the checks or the summary change. The parts keep their digests, so nothing is retrained.
CHECKS_REVISION = 2

logger = logging.getLogger(__name__)


class Corpus(Kind):
    """Where the speech, its transcripts, the lexicon and the keywords come from."""

    kinds: ClassVar[dict[str, str]] = {
        "auto": "kws.kinds.corpus:AutoCorpus",
        "kaldi": "kws.kinds.corpus:KaldiCorpus",
        "babel": "kws.kinds.corpus:BabelCorpus",
        "demo": "kws.kinds.corpus:DemoCorpus",
    }
    default_kind: ClassVar[str | None] = "auto"

    def plan(self, plan: Plan) -> PreparedCorpus:
        raise NotImplementedError

    def with_max_failed_share(self, share: float) -> Self:
        """The corpus under the experiment's limit on utterances that cannot be used."""
        return self

    def cutting_options(self) -> VoiceActivityOptions:
        """How new audio is cut into utterances for a system that was trained on this corpus."""
        return VoiceActivityOptions()


class ImportedCorpus(Corpus, ImportOptions):
    """A corpus on disk. An importer of one's own subclasses this, and writes `read`."""

    @abstractmethod
    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        """Read the corpus in `root`, noting faults in `problems` instead of stopping at them."""

    def plan(self, plan: Plan) -> PreparedCorpus:
        problems, cache = Problems(), AudioCache(plan.workdir)
        survey = self.survey(plan.workdir, problems)
        digests = part_digests(survey, self, cache)
        cache.save()
        # The prepared wav.scp and summary say where files are, though no part's digest depends on that.
        paths = [path for dataset in survey.sets.values() for path in dataset.source.paths]
        places = [str(portable_path(path, plan.workdir)) for path in [*paths, *survey.source.lexicon_files]]
        folder = plan.add(
            STEP,
            prepare_corpus,
            "check and prepare the corpus",
            revision=CHECKS_REVISION,
            corpus=self.model_copy(update={"path": portable_path(self.root(plan.workdir), plan.workdir)}),
            fingerprint=digest_of([digests, places, len(problems.messages)]),
        )
        searched_sets = tuple(survey.sets)[1:]
        lists = {name: names for name in searched_sets if (names := kwlist_names(survey, name)) != (KWLIST,)}
        return PreparedCorpus(
            folder, searched_sets, digests, kwlist_names=lists, prefilters=survey.prefilters
        )

    def with_max_failed_share(self, share: float) -> Self:
        keeps_its_limit = self.max_failed_share is not None or self.path is None
        return self if keeps_its_limit else self.model_copy(update={"max_failed_share": share})

    def cutting_options(self) -> VoiceActivityOptions:
        return self.voice_activity.without("resegment")

    def survey(self, workdir: Path, problems: Problems, cache: AudioCache | None = None) -> Survey:
        source = self.read(self.root(workdir), workdir.absolute(), problems)
        mark_sets_to_cut(source, self.voice_activity.resegment)
        return survey_corpus(source, self, problems, cache)

    def write_prepared(self, out: Path, workdir: Path, cache: AudioCache) -> None:
        """Check the corpus and fill `out`, or raise every problem at once."""
        problems = Problems()
        survey = self.survey(workdir, problems, cache)
        prepare.CorpusWriter(out, survey, self, workdir, cache, problems).write()


class KaldiCorpus(ImportedCorpus, KaldiOptions):
    """A folder of Kaldi data directories: `train` trains, `dev` tunes, and every other one is searched."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        return read_kaldi_corpus(root, self, workdir, problems)


class BabelCorpus(ImportedCorpus, BabelOptions):
    """An IARPA Babel language pack."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        return read_babel_pack(root, self, workdir, problems)


class AutoCorpus(ImportedCorpus):
    """Whichever of `babel` and `kaldi` lies at `path`; without a path, the demo."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        kind = BabelCorpus if babel.find_pack(root) else KaldiCorpus
        return kind(**dict(self)).read(root, workdir, problems)

    def plan(self, plan: Plan) -> PreparedCorpus:
        if self.path is not None:
            return super().plan(plan)
        changed = self.model_dump(exclude_defaults=True)
        if misplaced := sorted(changed.keys() - DemoCorpus.model_fields.keys()):
            raise InputError(f"corpus.{misplaced[0]} needs a corpus; set corpus.path, or pass --corpus")
        return DemoCorpus(**changed).plan(plan)


class DemoCorpus(Corpus, DemoOptions):
    """Synthetic Vietnamese telephone calls, made on the spot as a Babel pack. Needs the extra `demo`."""

    def plan(self, plan: Plan) -> PreparedCorpus:
        pack = plan.add(STEP, make_demo_pack, "synthesise the demo's calls", revision=1, demo=self)
        folder = plan.add(STEP, prepare_demo, "check and prepare the corpus", revision=REVISION, pack=pack)
        searched_sets = (DEV, "eval")
        parts = [prepare.LEXICON]
        for name in (TRAIN, *searched_sets):
            references = () if name == TRAIN else (prepare.ECF, KWLIST, prepare.RTTM)
            parts += [name, *(f"{name}/{part}" for part in (prepare.TEXT, prepare.TOKENS, *references))]
        return PreparedCorpus(folder, searched_sets, {part: folder.part(part).digest for part in parts})


def prepare_corpus(out: Path, corpus: Corpus, fingerprint: str) -> None:
    """The `fingerprint` of the source files is here to name the job."""
    assert isinstance(corpus, ImportedCorpus)
    corpus.write_prepared(out, Path.cwd(), AudioCache(Path.cwd()))
    for name, summary in read_summary(out).items():
        for line in summary.lines():
            logger.log(logging.WARNING if line in summary.notes else logging.INFO, "%s: %s", name, line)
        if blemishes := read_blemishes(out, name):
            more = [f"and more, all listed in {name}/{BLEMISHES}"] * (len(blemishes) > MAX_IN_MESSAGE)
            for line in [*blemishes[:MAX_IN_MESSAGE], *more]:
                logger.warning("%s", line)


def make_demo_pack(out: Path, demo: Corpus) -> None:
    from kws.corpus.demo.pack import write_demo_pack

    assert isinstance(demo, DemoCorpus)
    write_demo_pack(out, demo)


def prepare_demo(out: Path, pack: Path) -> None:
    prepare_corpus(out, BabelCorpus(path=pack), "")
