"""The config's `corpus:` section: the kinds of corpus, and the jobs that prepare them."""

from abc import abstractmethod
from pathlib import Path
from typing import ClassVar

from kws.corpus import babel, prepare
from kws.corpus.audio_cache import AudioCache, portable_path
from kws.corpus.babel import BabelOptions, read_babel_pack
from kws.corpus.cutting import mark_sets_to_cut
from kws.corpus.demo.options import DemoOptions
from kws.corpus.importing import ImportOptions
from kws.corpus.kaldi import KaldiOptions, read_kaldi_corpus
from kws.corpus.references import unscored_utterances
from kws.corpus.sources import DEV, TRAIN, SourceCorpus
from kws.corpus.speech import LONGEST_UTTERANCE
from kws.corpus.survey import SetSurvey, Survey, survey_corpus
from kws.errors import InputError, Problems
from kws.kinds.prepared_corpus import REVISION, PreparedCorpus
from kws.options import Kind
from kws.workflow.plan import Plan, digest_of

STEP = "corpus"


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


class ImportedCorpus(Corpus, ImportOptions):
    """A corpus on disk. An importer of one's own subclasses this, and writes `read`."""

    @abstractmethod
    def read(self, root: Path, workdir: Path, problems: Problems) -> SourceCorpus:
        """Read the corpus in `root`, noting faults in `problems` instead of stopping at them."""

    def plan(self, plan: Plan) -> PreparedCorpus:
        problems, cache = Problems(), AudioCache(plan.workdir)
        survey = self.survey(plan.workdir, problems)
        digests = {prepare.LEXICON: digest_of(repr(survey.lexicon))}
        for name in survey.sets:
            digests |= self._digests_of_set(name, survey, digests, cache)
        cache.save()
        # The prepared wav.scp says where the audio is, though no part's digest depends on that.
        recordings = [
            recording for dataset in survey.sets.values() for recording in dataset.source.recordings.values()
        ]
        places = [str(portable_path(recording.path, plan.workdir)) for recording in recordings]
        folder = plan.add(
            STEP,
            prepare_corpus,
            "check and prepare the corpus",
            revision=REVISION,
            corpus=self.model_copy(update={"path": portable_path(self.root(plan.workdir), plan.workdir)}),
            fingerprint=digest_of([digests, places, len(problems.messages)]),
        )
        return PreparedCorpus(folder, tuple(survey.sets)[1:], digests)

    def survey(self, workdir: Path, problems: Problems) -> Survey:
        source = self.read(self.root(workdir), workdir.absolute(), problems)
        mark_sets_to_cut(source, self.voice_activity.resegment)
        return survey_corpus(source, self.channel, self.encoding, problems)

    def _digests_of_set(
        self, name: str, survey: Survey, earlier: dict[str, str], cache: AudioCache
    ) -> dict[str, str]:
        dataset = survey.sets[name]
        source = dataset.source
        speech = self._speech_digest(dataset, cache)
        parts = {}
        if source.transcribed:
            parts[prepare.TEXT] = digest_of(repr(sorted(dataset.text.items())))
            parts[prepare.TOKENS] = digest_of(repr(sorted(dataset.tokens.items())))
        if name != TRAIN:
            given = {
                kind: [cache.file_digest(path), self.encoding] for kind, path in source.references.items()
            }
            if source.cut:
                # The pieces take their words from the RTTM.
                parts = {part: digest_of([own, speech, given["rttm"]]) for part, own in parts.items()}
            # Not the language: that may be just the folder's name, and nothing is tuned by it.
            derived_ecf = [speech, unscored_utterances(dataset), source.source_type]
            parts[prepare.ECF] = digest_of(given.get("ecf", derived_ecf))
            if "rttm" in given:
                parts[prepare.RTTM] = digest_of(given["rttm"])
            if "kwlist" in given:
                parts[prepare.KWLIST] = digest_of([given["kwlist"], "rttm" in given])
            elif source.transcribed:
                drawn_from = [parts[prepare.TOKENS], earlier[prepare.LEXICON], survey.language]
                parts[prepare.KWLIST] = digest_of([drawn_from, self.keywords, self.seed])
            else:
                parts[prepare.KWLIST] = earlier.get(f"{DEV}/{prepare.KWLIST}", "")
        return {name: speech} | {f"{name}/{part}": digest for part, digest in parts.items()}

    def _speech_digest(self, dataset: SetSurvey, cache: AudioCache) -> str:
        source = dataset.source
        audio = {key: [cache.digest(item), item.nist_source] for key, item in source.recordings.items()}
        segments = sorted(repr((s.id, s.recording, s.speaker, s.start, s.end)) for s in source.segments)
        given = digest_of([audio, dataset.nist_sources, "".join(segments), self.channel])
        may_be_long = any(s.end is None or s.end - s.start > LONGEST_UTTERANCE for s in source.segments)
        if source.cut or (may_be_long and not source.transcribed):
            return digest_of([given, source.cut, self.voice_activity.without("resegment")])
        return given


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
            references = () if name == TRAIN else (prepare.ECF, prepare.KWLIST, prepare.RTTM)
            parts += [name, *(f"{name}/{part}" for part in (prepare.TEXT, prepare.TOKENS, *references))]
        return PreparedCorpus(folder, searched_sets, {part: folder.part(part).digest for part in parts})


def prepare_corpus(out: Path, corpus: Corpus, fingerprint: str) -> None:
    """The `fingerprint` of the source files is here to name the job."""
    assert isinstance(corpus, ImportedCorpus)
    problems, workdir = Problems(), Path.cwd()
    prepare.write_corpus(out, corpus.survey(workdir, problems), corpus, workdir, problems)


def make_demo_pack(out: Path, demo: Corpus) -> None:
    from kws.corpus.demo.pack import write_demo_pack

    assert isinstance(demo, DemoCorpus)
    write_demo_pack(out, demo)


def prepare_demo(out: Path, pack: Path) -> None:
    prepare_corpus(out, BabelCorpus(path=pack), "")
