"""The config's `corpus:` section: the kinds of corpus, and the jobs that prepare them."""

import logging
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, Self, TypeVar

from kws.corpus import babel, prepare
from kws.corpus.audio_cache import AudioCache, portable_path
from kws.corpus.babel import BabelOptions, read_babel_pack
from kws.corpus.blemishes import MAX_IN_MESSAGE
from kws.corpus.cutting import mark_sets_to_cut, mark_untimed
from kws.corpus.demo.options import DemoOptions
from kws.corpus.held_out import hold_out_dev
from kws.corpus.importing import ImportOptions
from kws.corpus.kaldi import KaldiOptions, data_directories, read_kaldi_corpus
from kws.corpus.kwlists import KWLIST, kwlist_names
from kws.corpus.layouts.annotated import has_transcript_files, read_annotated_corpus
from kws.corpus.layouts.folder import Folder
from kws.corpus.layouts.lhotse import find_manifests, read_lhotse_corpus
from kws.corpus.layouts.options import AnnotatedOptions, LhotseOptions, TableOptions
from kws.corpus.layouts.table import find_tables, read_table_corpus
from kws.corpus.reference_files import attach_named_references
from kws.corpus.sources import DEV, TRAIN, SourceCorpus
from kws.corpus.summary import BLEMISHES, read_blemishes, read_summary
from kws.corpus.survey import Survey, exclude_training_speech, survey_corpus
from kws.corpus.voice_activity import VoiceActivityOptions
from kws.errors import InputError, Problems
from kws.kinds.corpus_digests import part_digests
from kws.kinds.prepared_corpus import REVISION, Bandwidth, PreparedCorpus
from kws.options import Kind
from kws.workflow.plan import Plan, digest_of

STEP = "corpus"
# Raise this when the checks or the summary change. The parts keep their digests, so nothing is retrained.
CHECKS_REVISION = 2
RATES_SAMPLED = 50

SomeCorpus = TypeVar("SomeCorpus", bound="ImportedCorpus")

logger = logging.getLogger(__name__)


class Corpus(Kind):
    """Where the speech, its transcripts, the lexicon and the keywords come from."""

    kinds: ClassVar[dict[str, str]] = {
        "auto": "kws.kinds.corpus:AutoCorpus",
        "kaldi": "kws.kinds.corpus:KaldiCorpus",
        "babel": "kws.kinds.corpus:BabelCorpus",
        "annotated": "kws.kinds.corpus:AnnotatedCorpus",
        "table": "kws.kinds.corpus:TableCorpus",
        "lhotse": "kws.kinds.corpus:LhotseCorpus",
        "demo": "kws.kinds.corpus:DemoCorpus",
    }
    default_kind: ClassVar[str | None] = "auto"

    def plan(self, plan: Plan) -> PreparedCorpus:
        raise NotImplementedError

    def with_max_failed_share(self, share: float) -> Self:
        """The corpus under the experiment's limit on utterances that cannot be used."""
        return self

    def needing_training(self, is_needed: bool) -> Self:
        """The corpus for an experiment that trains, or for one that needs no `train` and no `dev`."""
        return self

    def with_untranscribed(self, sets: Sequence[str]) -> Self:
        """The corpus for an experiment that decodes these sets to train on them."""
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
        bandwidth = bandwidth_of(survey, cache)
        cache.save()
        # The prepared wav.scp and summary say where files are, though no part's digest depends on that.
        paths = [path for dataset in survey.sets.values() for path in dataset.source.paths]
        places = [str(portable_path(path, plan.workdir)) for path in [*paths, *survey.source.lexicon_files]]
        notes = [note for dataset in survey.sets.values() for note in dataset.source.notes]
        folder = plan.add(
            STEP,
            prepare_corpus,
            "check and prepare the corpus",
            revision=CHECKS_REVISION,
            corpus=self.model_copy(update={"path": portable_path(self.root(plan.workdir), plan.workdir)}),
            fingerprint=digest_of([digests, places, len(problems.messages), *notes]),
        )
        searched_sets = tuple(name for name in survey.sets if name != TRAIN)
        lists = {name: names for name in searched_sets if (names := kwlist_names(survey, name)) != (KWLIST,)}
        return PreparedCorpus(
            folder,
            searched_sets,
            digests,
            kwlist_names=lists,
            prefilters=survey.prefilters,
            bandwidth=bandwidth,
        )

    def with_max_failed_share(self, share: float) -> Self:
        keeps_its_limit = self.max_failed_share is not None or self.path is None
        return self if keeps_its_limit else self.model_copy(update={"max_failed_share": share})

    def needing_training(self, is_needed: bool) -> Self:
        return self if is_needed or self.path is None else self.model_copy(update={"training": False})

    def with_untranscribed(self, sets: Sequence[str]) -> Self:
        return self.model_copy(update={"untranscribed": tuple(sets)}) if sets and self.path else self

    def cutting_options(self) -> VoiceActivityOptions:
        return self.voice_activity.without("resegment")

    def survey(self, workdir: Path, problems: Problems, cache: AudioCache | None = None) -> Survey:
        root = self.root(workdir)
        source = self.read(root, workdir.absolute(), problems)
        mark_untimed(source, headers := cache or AudioCache(workdir))
        headers.save()
        if TRAIN in source.sets and DEV not in source.sets:
            # What is held out of a corpus with faults would change once they are mended.
            problems.raise_if_any()
            hold_out_dev(source, self)
            attach_named_references(source.sets[DEV], self, root, workdir.absolute(), problems)
        elif self.dev_share or self.dev_speakers:
            raise InputError("corpus.dev_share and dev_speakers are for a corpus with train and no dev", root)
        mark_sets_to_cut(source, self.voice_activity.resegment)
        survey = survey_corpus(source, self, problems, cache)
        exclude_training_speech(survey)
        return survey

    def write_prepared(self, out: Path, workdir: Path, cache: AudioCache) -> Survey:
        """Check the corpus and fill `out`, or raise every problem at once."""
        problems = Problems()
        survey = self.survey(workdir, problems, cache)
        if any(each.is_untimed for source in survey.source.sets.values() for each in source.segments):
            # Most corpora need none of what the aligner imports.
            from kws.kinds.untimed import cut_untimed

            problems.raise_if_any()
            cut_untimed(survey, self, cache)
            exclude_training_speech(survey)
        prepare.CorpusWriter(out, survey, self, workdir, cache, problems).write()
        return survey


class KaldiCorpus(ImportedCorpus, KaldiOptions):
    """A folder of Kaldi data directories: `train` trains, `dev` tunes, and every other one is searched."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        return read_kaldi_corpus(root, self, workdir, problems)


class BabelCorpus(ImportedCorpus, BabelOptions):
    """An IARPA Babel language pack."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        return read_babel_pack(root, self, workdir, problems)


class AnnotatedCorpus(ImportedCorpus, AnnotatedOptions):
    """Recordings with ELAN, TextGrid, subtitle, STM or text files, beside them or in other folders."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        return read_annotated_corpus(Folder(root, workdir), self, problems)


class TableCorpus(ImportedCorpus, TableOptions):
    """Recordings with tables of their paths and sentences, as of Common Voice or Hugging Face."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        folder = Folder(root, workdir)
        return read_table_corpus(folder, find_tables(folder, self, problems), self, problems)


class LhotseCorpus(ImportedCorpus, LhotseOptions):
    """Lhotse's manifests: recordings and supervisions, or cuts."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        return read_lhotse_corpus(Folder(root, workdir), self, problems)


class AutoCorpus(ImportedCorpus, AnnotatedOptions, TableOptions, LhotseOptions):
    """Whichever of the other kinds lies at `path`; without a path, the demo."""

    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        if babel.find_pack(root):
            return self._as(BabelCorpus).read(root, workdir, problems)
        if data_directories(root) or (root / "wav.scp").is_file():
            return self._as(KaldiCorpus).read(root, workdir, problems)
        folder = Folder(root, workdir)
        if not (self.tier or self.transcripts) and find_manifests(folder):
            return read_lhotse_corpus(folder, self._as(LhotseCorpus), problems)
        if self.columns or not has_transcript_files(folder, self.transcripts, timed=True):
            faults = Problems()
            tables = find_tables(folder, self, faults)
            if tables or (
                faults.messages and not has_transcript_files(folder, self.transcripts, timed=False)
            ):
                problems.messages += faults.messages
                return read_table_corpus(folder, tables, self._as(TableCorpus), problems)
        return read_annotated_corpus(folder, self._as(AnnotatedCorpus), problems)

    def _as(self, kind: type[SomeCorpus]) -> SomeCorpus:
        for option in sorted(self.model_dump(exclude_defaults=True).keys() - kind.model_fields.keys()):
            raise InputError(f"corpus.{option} has no use in a corpus of the kind '{kind().kind}'; remove it")
        return kind(**{name: value for name, value in self if name in kind.model_fields})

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


def bandwidth_of(survey: Survey, cache: AudioCache) -> Bandwidth:
    """Of some recordings spread over each set. A command's rate is not known until it is run."""
    rates = []
    for dataset in survey.sets.values():
        recordings = [dataset.source.recordings[key] for key in sorted(dataset.source.recordings)]
        for recording in recordings[:: len(recordings) // RATES_SAMPLED + 1]:
            rates += [info.rate] if (info := cache.header(recording)) else []
    return Bandwidth(min(rates, default=0), not survey.source.is_kaldi_style)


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
