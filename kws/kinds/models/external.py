"""The `external` kind of model: scores that another program computed, read from Kaldi archives."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from kws.acoustic.model import AcousticModel
from kws.acoustic.stored_scores import LENGTH_TOLERANCE, StoredScores
from kws.corpus.audio_cache import AudioCache
from kws.corpus.dataset import read_utterances
from kws.errors import InputError
from kws.features.table import write_feature_table
from kws.formats.ark import read_ark, read_at, read_scp
from kws.formats.store import StoreFormat
from kws.kinds.models.model import ALIGNMENTS, HMM, MODEL, Model
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.lattice.alignment import load_alignments
from kws.options import OptionalStageName, StageName
from kws.units import Floats, Ints
from kws.workflow.failures import Failures
from kws.workflow.plan import Artefact

EXTERNAL_FORMAT = StoreFormat("external model", 1)
# It stands for minus infinity, which the decoder's sums could not bear.
MIN_SCORE = -1e4


class External(Model):
    """Scores computed elsewhere, for the HMM states of one of our models. Nothing is trained.

    `kws export alignments` gives the targets on which to train such a model.
    """

    features: OptionalStageName = None
    """Only for a model that aligns with this one, and names no features."""
    align_with: StageName
    """The model whose states (pdfs) the columns score, and whose frame rate the rows have."""
    archives: dict[str, Path]
    """For each searched set, a Kaldi `ark` or `scp` with a matrix an utterance. Relative to the config."""
    scores: Literal["log_likelihoods", "log_posteriors"] = "log_likelihoods"
    """Natural logarithms, unscaled. Posteriors are divided by the states' priors in the training set."""
    acoustic_scale: float = Field(default=0.1, gt=0)
    """The weight of the scores against the graph's in decoding."""

    @property
    def alignments_from(self) -> str | None:
        return self.align_with

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        states = planner.plan.add(
            "train",
            borrow_states,
            f"take the states of {self.align_with} for {name}",
            kind=planner.scorer(self.align_with),
            trained=planner.model(self.align_with),
        )
        return planner.request_scoring(states, self.align_with)

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        if set_name not in self.archives:
            raise InputError(
                f"models.{name}.archives has no scores for '{set_name}', and this kind cannot compute any; "
                "add the set's archive, or use another model"
            )
        archive, cache = self.archives[set_name], AudioCache(planner.plan.workdir)
        if not archive.is_file():
            raise InputError(f"no such file; correct models.{name}.archives.{set_name}", archive)
        files = (
            {archive, *(position.ark for position in read_scp(archive).values())}
            if _is_scp(archive)
            else {archive}
        )
        content = sorted(map(cache.file_digest, files))
        cache.save()
        return planner.plan.add(
            "features",
            import_scores,
            f"read the scores of {name} for {set_name}",
            archive=archive,
            content=content,
            are_posteriors=self.scores == "log_posteriors",
            trained=planner.model(name),
            speech=planner.corpus.speech(set_name),
            max_failed_share=planner.experiment.max_failed_share,
        )

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        return planner.tied_states(self.align_with)

    def load(self, trained: Path) -> AcousticModel:
        frame_shift = EXTERNAL_FORMAT.read(trained / MODEL)[1]["frame_shift"]
        return StoredScores(Hmm.load(trained / HMM), frame_shift, self.acoustic_scale)


def borrow_states(out: Path, kind: Model, trained: Path) -> None:
    model = kind.load(trained)
    model.hmm.save(out / HMM)
    shutil.copytree(trained / ALIGNMENTS, out / ALIGNMENTS)
    arrays = {}
    if targets := pdf_targets(trained, model.hmm):
        counts = np.bincount(np.concatenate(list(targets.values())), minlength=model.hmm.pdf_count) + 1
        arrays["log_priors"] = np.log(counts / counts.sum()).astype(np.float32)
    EXTERNAL_FORMAT.write(out / MODEL, arrays, frame_shift=model.frame_shift)


def pdf_targets(trained: Path, hmm: Hmm) -> dict[str, Ints]:
    """The pdf of each frame of the training set; none for a subsampled model, which keeps no alignments."""
    alignments = load_alignments(trained / ALIGNMENTS)
    if any(alignment.durations.shape[1] != hmm.states_per_phone for alignment in alignments.values()):
        return {}
    return {name: alignment.pdfs(hmm).astype(np.int32) for name, alignment in alignments.items()}


def import_scores(
    out: Path,
    archive: Path,
    content: list[str],
    are_posteriors: bool,
    trained: Path,
    speech: Path,
    max_failed_share: float,
) -> None:
    """The digests of the files' `content` are here to name the job."""
    arrays, header = EXTERNAL_FORMAT.read(trained / MODEL)
    if are_posteriors and "log_priors" not in arrays:
        raise InputError("a subsampled model has no priors to divide by; give log-likelihoods", archive)
    shift, pdf_count = header["frame_shift"], Hmm.load(trained / HMM).pdf_count
    lacking = {utterance.id: utterance for utterance in read_utterances(speech)}
    wanted, failures = set(lacking), Failures(f"reading {archive}", len(lacking), max_failed_share)

    def items() -> Iterator[tuple[str, str, Floats]]:
        for name, matrix in _matrices(archive):
            if name not in wanted:
                continue
            if (utterance := lacking.pop(name, None)) is None:
                raise InputError(f"'{name}' is given twice; keep one", archive)
            if matrix.ndim != 2 or (len(matrix) and matrix.shape[1] != pdf_count):
                raise InputError(
                    f"'{name}' has shape {matrix.shape}, but the model in align_with has {pdf_count} states; "
                    "give a row a frame, and a column for each of those",
                    archive,
                )
            length = utterance.end - utterance.start
            if not len(matrix) or abs(len(matrix) * shift - length) > LENGTH_TOLERANCE:
                failures.add(name, f"has {len(matrix)} rows for {length:.2f} s, not one every {shift:g} s")
            elif not (matrix < np.inf).all():
                failures.add(name, "has scores that are NaN or infinite")
            else:
                scores = np.maximum(matrix, MIN_SCORE)
                yield name, utterance.speaker, scores - arrays["log_priors"] if are_posteriors else scores

    write_feature_table(out, items(), shift)
    for name in lacking:
        failures.add(name, "is not in the archive")
    failures.check(out)


def _is_scp(path: Path) -> bool:
    return path.suffix.lower() == ".scp"


def _matrices(archive: Path) -> Iterator[tuple[str, Floats]]:
    if _is_scp(archive):
        return ((name, read_at(position)) for name, position in read_scp(archive).items())
    return read_ark(archive)
