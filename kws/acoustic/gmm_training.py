"""Viterbi training of GMM-HMMs, with MLLT or speaker-adaptive training on the way."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from kws.acoustic.adaptation import group_by_speaker
from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.gmm import FrontEnd, GmmModel
from kws.acoustic.mixture_update import estimate, resize, single_gaussians
from kws.acoustic.model import align_utterances
from kws.acoustic.transforms import FmllrStatistics, apply_affine, estimate_mllt
from kws.features.table import FeatureTable
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.lang.transcript import TranscriptGraph
from kws.lattice.alignment import Alignment, join_alignments, load_alignments, save_alignments
from kws.lattice.states import PdfPosteriors
from kws.progress import track
from kws.units import Floats, Ints

TRANSFORMS_FORMAT = StoreFormat("speaker transforms", 1)

# Gaussians are added during this share of the iterations; the rest let them settle.
GROWING_SHARE = 0.75
MLLT_FRAMES = 400_000
LOOP_LIMITS = (0.01, 0.99)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Schedule:
    """How long to train, and the iterations at which each costlier step comes first."""

    iterations: int
    gaussians: int
    variance_prior: float
    realign: tuple[int, ...] = ()
    mllt: tuple[int, ...] = ()
    fmllr: tuple[int, ...] = ()
    fmllr_prior: float = 1.0
    seed: int = 0


class GmmTrainer:
    """Holds the utterances of `alignments` in memory, as the model sees them, and trains on them."""

    def __init__(
        self,
        table: FeatureTable,
        graphs: Mapping[str, TranscriptGraph],
        alignments: Mapping[str, Alignment],
        front_end: FrontEnd,
    ):
        self.table, self.graphs, self.alignments, self.front_end = table, graphs, dict(alignments), front_end
        ends = np.cumsum([table.frame_counts[utterance] for utterance in alignments]).tolist()
        self.rows = {name: slice(*span) for name, *span in zip(alignments, [0, *ends], ends, strict=False)}
        self.transforms: dict[str, Floats] = {}
        self.features = self._read_features(self.transforms)

    def start(self, hmm: Hmm) -> GmmModel:
        """One Gaussian per pdf, from the alignments."""
        flat = single_gaussians(self.features, hmm.pdf_count)
        mixtures = estimate(flat, flat.statistics(self.features, self._targets(hmm)), variance_prior=1.0)
        return GmmModel(self._with_transitions(hmm), self.front_end, mixtures, self.table.frame_shift)

    def train(self, model: GmmModel, schedule: Schedule, checkpoints: Checkpoints) -> GmmModel:
        done, last_growth = 0, int(GROWING_SHARE * schedule.iterations)
        if latest := checkpoints.latest():
            done, folder = latest
            model = self._restore(folder)
            logger.info("resuming after iteration %d", done)
        for iteration in track(
            range(done + 1, schedule.iterations + 1), "iterations", schedule.iterations - done
        ):
            if iteration in schedule.realign:
                model = self.realign(model)
            if iteration in schedule.mllt:
                model = self._rotate(model)
            if iteration in schedule.fmllr:
                self.adapt(model, schedule.fmllr_prior)
            statistics = model.mixtures.statistics(self.features, self._targets(model.hmm))
            mixtures = estimate(model.mixtures, statistics, schedule.variance_prior)
            if iteration <= last_growth:
                size = (
                    model.hmm.pdf_count
                    + (schedule.gaussians - model.hmm.pdf_count) * iteration // last_growth
                )
                mixtures = resize(
                    mixtures, statistics.counts, size, np.random.default_rng([schedule.seed, iteration])
                )
            model = replace(model, mixtures=mixtures)
            logger.debug(
                "iteration %d: log-likelihood %.3f a frame, %d Gaussians",
                *(iteration, statistics.log_likelihood / len(self.features), len(mixtures.weights)),
            )
            checkpoints.offer(iteration, partial(self._save, model))
        return model

    def realign(self, model: GmmModel) -> GmmModel:
        """Align again, and return the model with transitions to match."""
        graphs = ((utterance, self.graphs[utterance]) for utterance in self.rows)
        for utterance, alignment in align_utterances(
            replace(model, front_end=FrontEnd()), graphs, self.by_utterance()
        ):
            self.alignments[utterance] = alignment or self.alignments[utterance]
        return replace(model, hmm=self._with_transitions(model.hmm))

    def by_utterance(self) -> dict[str, Floats]:
        return {utterance: self.features[rows] for utterance, rows in self.rows.items()}

    def adapt(self, model: GmmModel, prior: float) -> None:
        """Estimate each speaker's fMLLR transform anew, on speech frames alone."""
        is_speech = model.hmm.is_speech_pdf
        for speaker, utterances in group_by_speaker(self.table, self.rows).items():
            statistics = FmllrStatistics(self.features.shape[1])
            for utterance in utterances:
                pdfs = self.alignments[utterance].pdfs(model.hmm)
                targets = _certain(np.flatnonzero(is_speech[pdfs]), pdfs)
                adapted = self.features[self.rows[utterance]]
                expected = model.mixtures.expected_coefficients(adapted, targets, model.mixtures)
                statistics.add(self.front_end(self.table[utterance]), expected, len(targets.frames))
            self.transforms[speaker] = statistics.estimate(prior)
        self.features = self._read_features(self.transforms)

    def unadapted(self, model: GmmModel, variance_prior: float) -> GmmModel:
        """The same Gaussians, fitted to unadapted features: the first pass's model."""
        targets = self._targets(model.hmm)
        statistics = model.mixtures.statistics(self.features, targets, of=self._read_features({}))
        return replace(model, mixtures=estimate(model.mixtures, statistics, variance_prior))

    def _rotate(self, model: GmmModel) -> GmmModel:
        pdfs = join_alignments(self.alignments).pdfs(model.hmm)
        speech = np.flatnonzero(model.hmm.is_speech_pdf[pdfs])
        sample = speech[:: 1 + len(speech) // MLLT_FRAMES]
        rotation = estimate_mllt(
            model.mixtures, self.features[sample], _certain(np.arange(len(sample)), pdfs[sample])
        )
        self.front_end = replace(self.front_end, projection=rotation @ self.front_end.projection)
        self.features = self._read_features(self.transforms)
        mixtures = replace(model.mixtures, means=model.mixtures.means @ rotation.T)
        return replace(model, front_end=self.front_end, mixtures=mixtures)

    def _targets(self, hmm: Hmm) -> PdfPosteriors:
        pdfs = join_alignments(self.alignments).pdfs(hmm)
        return _certain(np.arange(len(pdfs)), pdfs)

    def _with_transitions(self, hmm: Hmm) -> Hmm:
        return estimate_transitions(hmm, join_alignments(self.alignments))

    def _read_features(self, transforms: Mapping[str, Floats]) -> Floats:
        dimension = self.front_end(np.zeros((1, self.table.dimension), np.float32)).shape[1]
        features = np.empty((max(rows.stop for rows in self.rows.values()), dimension), np.float32)
        for utterance, rows in self.rows.items():
            matrix = self.front_end(self.table[utterance])
            speaker = self.table.speaker_of[utterance]
            features[rows] = apply_affine(matrix, transforms[speaker]) if transforms else matrix
        return features

    def _save(self, model: GmmModel, folder: Path) -> None:
        model.save(folder / "model")
        save_alignments(folder / "alignments", self.alignments)
        matrices = {"matrices": np.array(list(self.transforms.values()), np.float32)}
        TRANSFORMS_FORMAT.write(folder / "transforms", matrices, speakers=list(self.transforms))

    def _restore(self, folder: Path) -> GmmModel:
        model = GmmModel.load(folder / "model")
        arrays, facts = TRANSFORMS_FORMAT.read(folder / "transforms")
        self.transforms = dict(zip(facts["speakers"], arrays["matrices"], strict=True))
        self.alignments, self.front_end = load_alignments(folder / "alignments"), model.front_end
        self.features = self._read_features(self.transforms)
        return model


def estimate_transitions(hmm: Hmm, alignment: Alignment) -> Hmm:
    """Self-loop probabilities from the mean stay in each senone, with one made-up stay of four frames."""
    senones, count = hmm.tree.senones(alignment.contexts).ravel(), hmm.tree.senone_count
    stays = np.bincount(senones, minlength=count) + 1
    frames = np.bincount(senones, alignment.durations.ravel(), minlength=count) + 4
    return Hmm.of_tree(hmm.phones, hmm.tree, np.clip(1 - stays / frames, *LOOP_LIMITS))


def _certain(frames: Ints, pdfs: Ints) -> PdfPosteriors:
    return PdfPosteriors(frames.astype(np.int32), pdfs[frames], np.ones(len(frames)))
