"""A base for acoustic models that read audio, and have no features."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import Field

from kws.acoustic.frame_rates import alignment_shift
from kws.acoustic.model import AcousticModel
from kws.acoustic.stored_scores import LENGTH_TOLERANCE, StoredScores
from kws.corpus.dataset import iter_samples, read_utterances
from kws.errors import InputError
from kws.features.framing import FRAME_LENGTH, count_frames
from kws.features.table import FeatureTable, join_feature_tables, write_feature_table
from kws.formats.store import StoreFormat
from kws.kinds.models.frame_model import PARAMETERS, Examples, Scorer, checked_scores
from kws.kinds.models.model import ALIGNMENTS, HMM, MODEL, TrainableModel
from kws.kinds.models.neural import check_frame_targets, named_or_adapted_features
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.lattice.alignment import Alignment, load_alignments, save_alignments
from kws.options import OptionalStageName, StageName
from kws.progress import track
from kws.units import Floats, Hertz, Ints, Seconds
from kws.workflow.failures import Failures
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

AUDIO_MODEL_FORMAT = StoreFormat("audio model", 1)
SCORING = "scoring"


class AudioModel(TrainableModel):
    """A set's speech is scored once, for every search that uses the model.

    A subclass writes `scorer`, and `train` to learn the pdfs of `align_with`. One with other states writes
    `plan` in place of `train`: its job fills the folder PARAMETERS, and calls `save_audio_model`.
    """

    features: OptionalStageName = None
    """Only for a model that aligns with this one, and names no features."""
    align_with: StageName
    """The model whose alignments are the targets."""
    sample_rate: Hertz = Field(default=16000, ge=8000, le=48000, multiple_of=100)
    """Audio is resampled to this rate, in Hz."""
    acoustic_scale: float = Field(default=0.1, gt=0)
    """The weight of its scores against the graph's in decoding. Changing it does not train again."""

    @property
    def alignments_from(self) -> str | None:
        return self.align_with

    def train(self, out: Path, examples: Examples, pdf_count: int) -> None:
        """Fill the empty folder `out`. An example is an utterance's samples, and the pdf of each frame."""
        raise NotImplementedError(f"{type(self).__name__} must define train, or plan")

    @abstractmethod
    def scorer(self, trained: Path) -> Scorer:
        """A function from an utterance's samples, float32 at 16-bit scale, to (frames, pdfs) scores."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        training_set = planner.training_set(name)
        trained = planner.plan.add(
            "train",
            train_audio_model,
            f"train {name}",
            kind=self.without("acoustic_scale"),
            speech=planner.speech(training_set),
            previous=planner.aligned(self.align_with, training_set),
        )
        return self.request_training(planner, trained)

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        scores = planner.plan.add(
            "features",
            score_speech,
            f"score {set_name} with {name}",
            kind=self.for_scoring().without("acoustic_scale"),
            trained=planner.model(name),
            speech=planner.speech(set_name),
            max_failed_share=planner.experiment.max_failed_share,
        )
        planner.plan.request(scores, memory_mb=self.network_memory_mb())
        return planner.plan.scatter(scores, score_speech, join_scores)

    def plan_features(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        return named_or_adapted_features(planner, self.features, self.align_with, set_name)

    def network_memory_mb(self) -> int:
        """What `scorer` needs. The jobs that read its scores do not."""
        return 0

    def load(self, trained: Path) -> AcousticModel:
        frame_shift = AUDIO_MODEL_FORMAT.read(trained / MODEL)[1]["frame_shift"]
        return StoredScores(Hmm.load(trained / HMM), frame_shift, self.acoustic_scale)


def save_audio_model(out: Path, hmm: Hmm, frame_shift: Seconds, alignments: Mapping[str, Alignment]) -> None:
    """Store the HMM, the frame shift of the scores, and the alignments that training was given."""
    hmm.save(out / HMM)
    save_alignments(out / ALIGNMENTS, alignments)
    AUDIO_MODEL_FORMAT.write(out / MODEL, {}, frame_shift=frame_shift)


def train_audio_model(out: Path, kind: AudioModel, speech: Path, previous: Path) -> None:
    alignments, hmm = load_alignments(previous / ALIGNMENTS), Hmm.load(previous / HMM)
    check_frame_targets(alignments, hmm)
    utterances = [utterance for utterance in read_utterances(speech) if utterance.id in alignments]

    def examples() -> Iterator[tuple[Floats, Ints]]:
        for utterance, samples in iter_samples(speech, kind.sample_rate, utterances):
            yield samples, alignments[utterance.id].pdfs(hmm)

    (out / PARAMETERS).mkdir()
    kind.train(out / PARAMETERS, examples, hmm.pdf_count)
    seconds = {utterance.id: utterance.end - utterance.start for utterance in utterances}
    save_audio_model(out, hmm, alignment_shift(alignments, seconds), alignments)


def score_speech(
    out: Path, kind: AudioModel, trained: Path, speech: Path, max_failed_share: float, shard: Shard = WHOLE
) -> None:
    """A table of log-likelihoods, (frames, pdfs) for each utterance."""
    model, score, rate = kind.load(trained), kind.scorer(trained / PARAMETERS), kind.sample_rate
    utterances = read_utterances(speech)
    utterances = shard.of(utterances, [utterance.end - utterance.start for utterance in utterances])
    failures = Failures(SCORING, len(utterances), max_failed_share)

    def items() -> Iterator[tuple[str, str, Floats]]:
        for utterance, samples in track(
            iter_samples(speech, rate, utterances), "utterances", len(utterances)
        ):
            if count_frames(len(samples), rate) == 0:
                failures.add(utterance.id, f"is shorter than one frame ({FRAME_LENGTH * 1000:g} ms)")
                continue
            scores = checked_scores(score(samples), model.hmm.pdf_count)
            if abs(len(scores) * model.frame_shift - len(samples) / rate) > LENGTH_TOLERANCE:
                raise InputError(
                    f"your model's scorer gave {len(scores)} rows for the {len(samples) / rate:.2f} s of "
                    f"'{utterance.id}'; it must give one every {model.frame_shift:g} s"
                )
            if len(scores):
                yield utterance.id, utterance.speaker, scores
            else:
                failures.add(utterance.id, "gives no frames")

    write_feature_table(out, items(), model.frame_shift)
    failures.check(out, shard)


def join_scores(out: Path, parts: list[Path], max_failed_share: float) -> None:
    scored = sum(len(FeatureTable(part)) for part in parts)
    Failures.gathered(SCORING, scored, max_failed_share, parts).check(out)
    join_feature_tables(out, parts)
