"""Viterbi training of GMM-HMMs, with MLLT or speaker-adaptive training on the way."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.frame_file import FrameFile, fill_buffers
from kws.acoustic.gmm import FrontEnd, GmmModel
from kws.acoustic.mixture_update import MIN_FRAMES_TO_SPLIT, estimate, resize, single_gaussians
from kws.acoustic.mixtures import GaussianStatistics, Mixtures
from kws.acoustic.model import align_utterances
from kws.acoustic.pdf_posteriors import alignment_to_posteriors
from kws.acoustic.training_set import TrainingSet
from kws.acoustic.transforms import FmllrStatistics, LdaStatistics, apply_affine, estimate_mllt
from kws.acoustic.transitions import estimate_transitions
from kws.acoustic.tree import MIN_FRAMES_IN_LEAF, gather_context_statistics, grow_tree
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.lattice.alignment import Alignment, join_alignments, load_alignments, save_alignments
from kws.progress import track
from kws.units import Floats, Ints

TRANSFORMS_FORMAT = StoreFormat("speaker transforms", 1)

# Gaussians are added during this share of the iterations; the rest let them settle.
GROWING_SHARE = 0.75
MLLT_FRAMES = 400_000
FLAT_START_FRAMES = 100_000
# Workers share out whole buffers, so a small corpus gets smaller ones. Their number plays no part in this.
BUFFER_FRAMES = 50_000
MIN_BUFFERS = 8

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
    min_gaussian_frames: float = MIN_FRAMES_TO_SPLIT


class GmmTrainer:
    """Trains on the utterances of `alignments`, which it keeps in `scratch` as the model sees them."""

    def __init__(
        self, data: TrainingSet, alignments: Mapping[str, Alignment], front_end: FrontEnd, scratch: Path
    ):
        self.data, self.workers, self.alignments = data, data.workers, dict(alignments)
        self.transforms: dict[str, Floats] = {}
        self._scratch = scratch
        self._pdfs: Ints | None = None
        self.set_front_end(front_end)
        self._buffer_frames = min(BUFFER_FRAMES, self._plain.frame_count // MIN_BUFFERS)
        self._buffers = self._buffers_of(list(self._plain.rows))
        self._sizes = self._plain.sizes(self._buffers)

    def set_front_end(self, front_end: FrontEnd) -> None:
        table, self.front_end = self.data.table, front_end
        width = front_end(np.zeros((1, table.dimension), np.float32)).shape[1]
        self._plain = self._frames = FrameFile(self._scratch / "plain", table, self.alignments, width)
        self._plain.fill(lambda utterance: front_end(table[utterance]), self.workers)

    def tie_states(self, leaves: int, min_leaf_frames: float = MIN_FRAMES_IN_LEAF) -> Hmm:
        phones = self.data.dictionary.phones
        statistics = gather_context_statistics(
            self.alignments, self._buffers, self._frames.read, self.workers
        )
        return Hmm.of_tree(phones, grow_tree(statistics, phones, leaves, min_leaf_frames=min_leaf_frames))

    def start(self, hmm: Hmm) -> GmmModel:
        """A model with one Gaussian for each pdf, estimated from the alignments."""
        self._pdfs = None
        every = np.arange(0, self._frames.frame_count, 1 + self._frames.frame_count // FLAT_START_FRAMES)
        flat = single_gaussians(self._sample(every), hmm.pdf_count)
        mixtures = estimate(flat, self._statistics(flat, hmm), variance_prior=1.0)
        return GmmModel(self._with_transitions(hmm), self.front_end, mixtures, self.data.table.frame_shift)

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
            statistics = self._statistics(model.mixtures, model.hmm)
            mixtures = estimate(model.mixtures, statistics, schedule.variance_prior)
            if iteration <= last_growth:
                pdf_count = model.hmm.pdf_count
                size = pdf_count + (schedule.gaussians - pdf_count) * iteration // last_growth
                random = np.random.default_rng([schedule.seed, iteration])
                mixtures = resize(mixtures, statistics.counts, size, random, schedule.min_gaussian_frames)
            model = replace(model, mixtures=mixtures)
            logger.debug(
                "iteration %d: log-likelihood %.3f a frame, %d Gaussians",
                *(iteration, statistics.log_likelihood / self._frames.frame_count, len(mixtures.weights)),
            )
            checkpoints.offer(iteration, partial(self._save, model))
        return model

    def realign(self, model: GmmModel) -> GmmModel:
        """Align again, and return the model with transitions to match."""
        scorer = replace(model, front_end=FrontEnd())

        def align(buffer: list[str]) -> dict[str, Alignment]:
            graphs = ((utterance, self.data.graphs[utterance]) for utterance in buffer)
            aligned = align_utterances(scorer, graphs, self._frames.split(buffer))
            return {utterance: alignment for utterance, alignment in aligned if alignment}

        for alignments in self.workers.each(align, self._buffers, self._sizes):
            self.alignments |= alignments
        self._pdfs = None
        return replace(model, hmm=self._with_transitions(model.hmm))

    def features(self) -> Iterator[tuple[str, Floats]]:
        """Each utterance's features after the front end and any fMLLR transform."""
        return ((utterance, self._frames.read([utterance])) for utterance in self.alignments)

    def lda(self, classes: Hmm, context: int, dimension: int) -> FrontEnd:
        """The projection of spliced frames of speech that best parts the pdfs of `classes`."""
        spliced, is_speech = FrontEnd(context=context), classes.is_speech_pdf

        def accumulate(buffers: list[list[str]]) -> LdaStatistics:
            return reduce(LdaStatistics.plus, map(of_buffer, buffers))

        def of_buffer(buffer: list[str]) -> LdaStatistics:
            pdfs = self._joined(buffer).pdfs(classes)
            frames = np.concatenate([spliced(self.data.table[utterance]) for utterance in buffer])
            return LdaStatistics.of(frames[is_speech[pdfs]], pdfs[is_speech[pdfs]], classes.pdf_count)

        statistics = reduce(LdaStatistics.plus, self.workers.map(accumulate, self._buffers, self._sizes))
        return replace(spliced, projection=statistics.estimate(dimension))

    def adapt(self, model: GmmModel, prior: float) -> None:
        """Estimate each speaker's fMLLR transform anew, on speech frames alone."""
        is_speech, speakers = model.hmm.is_speech_pdf, self._frames.speakers

        def transform(utterances: list[str]) -> Floats:
            statistics = FmllrStatistics(self._frames.width)
            for buffer in self._buffers_of(utterances):
                pdfs = self._joined(buffer).pdfs(model.hmm)
                spoken = is_speech[pdfs]
                adapted, targets = self._frames.read(buffer)[spoken], alignment_to_posteriors(pdfs[spoken])
                expected = model.mixtures.expected_coefficients(adapted, targets, model.mixtures)
                statistics.add(self._plain.read(buffer)[spoken], expected, len(adapted))
            return statistics.estimate(prior)

        found = self.workers.each(transform, list(speakers.values()), self._frames.sizes(speakers.values()))
        self._set_transforms(dict(zip(speakers, found, strict=True)))

    def unadapted(self, model: GmmModel, variance_prior: float) -> GmmModel:
        """The same Gaussians, fitted to unadapted features: the first pass's model."""
        statistics = self._statistics(model.mixtures, model.hmm, of=self._plain)
        return replace(model, mixtures=estimate(model.mixtures, statistics, variance_prior))

    def _statistics(self, mixtures: Mixtures, hmm: Hmm, of: FrameFile | None = None) -> GaussianStatistics:
        pdfs = self._aligned_pdfs(hmm)

        def accumulate(buffers: list[list[str]]) -> GaussianStatistics:
            total = mixtures.no_statistics()
            for buffer in buffers:
                aligned = {utterance: self.alignments[utterance] for utterance in buffer}
                targets = self.data.targets(aligned, pdfs[self._frames.span(buffer)])
                mixtures.accumulate(
                    total, self._frames.read(buffer), targets, of.read(buffer) if of else None
                )
            return total

        return reduce(GaussianStatistics.plus, self.workers.map(accumulate, self._buffers, self._sizes))

    def _rotate(self, model: GmmModel) -> GmmModel:
        pdfs = self._aligned_pdfs(model.hmm)
        speech = np.flatnonzero(model.hmm.is_speech_pdf[pdfs])
        sample = speech[:: 1 + len(speech) // MLLT_FRAMES]
        rotation = estimate_mllt(model.mixtures, self._sample(sample), alignment_to_posteriors(pdfs[sample]))
        self.set_front_end(replace(self.front_end, projection=rotation @ self.front_end.projection))
        mixtures = replace(model.mixtures, means=model.mixtures.means @ rotation.T)
        return replace(model, front_end=self.front_end, mixtures=mixtures)

    def _sample(self, rows: Ints) -> Floats:
        """The frames at these rising places in the file."""
        parts = []
        for buffer in self._buffers:
            span = self._frames.span(buffer)
            first, end = np.searchsorted(rows, (span.start, span.stop))
            parts.append(self._frames.read(buffer)[rows[first:end] - span.start])
        return np.concatenate(parts)

    def _aligned_pdfs(self, hmm: Hmm) -> Ints:
        """The pdf of each frame in the file, kept until the tree or the alignments change."""
        if self._pdfs is None:
            self._pdfs = np.concatenate([self._joined(buffer).pdfs(hmm) for buffer in self._buffers])
        return self._pdfs

    def _joined(self, utterances: list[str]) -> Alignment:
        return join_alignments({utterance: self.alignments[utterance] for utterance in utterances})

    def _buffers_of(self, utterances: list[str]) -> list[list[str]]:
        return list(fill_buffers(utterances, self.data.table.frame_counts, self._buffer_frames))

    def _with_transitions(self, hmm: Hmm) -> Hmm:
        return estimate_transitions(hmm, join_alignments(self.alignments))

    def _set_transforms(self, transforms: dict[str, Floats]) -> None:
        table, self.transforms = self.data.table, transforms
        self._frames = FrameFile(self._scratch / "adapted", table, self.alignments, self._plain.width)
        self._frames.fill(
            lambda name: apply_affine(self._plain.read([name]), transforms[table.speaker_of[name]]),
            self.workers,
        )

    def _save(self, model: GmmModel, folder: Path) -> None:
        model.save(folder / "model")
        save_alignments(folder / "alignments", self.alignments)
        matrices = {"matrices": np.array(list(self.transforms.values()), np.float32)}
        TRANSFORMS_FORMAT.write(folder / "transforms", matrices, speakers=list(self.transforms))

    def _restore(self, folder: Path) -> GmmModel:
        model = GmmModel.load(folder / "model")
        self.alignments, self._pdfs = load_alignments(folder / "alignments"), None
        self.set_front_end(model.front_end)
        arrays, header = TRANSFORMS_FORMAT.read(folder / "transforms")
        if header["speakers"]:
            self._set_transforms(dict(zip(header["speakers"], arrays["matrices"], strict=True)))
        return model
