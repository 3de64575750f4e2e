"""Pre-training, cross-entropy and realignment (Chen et al., 4.2.1; Karakos et al., 6.2)."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.confidences import Confidences
from kws.acoustic.model import align_utterances
from kws.acoustic.neural.frames import FrameTrainer, LabelledSpeech
from kws.acoustic.neural.options import DnnOptions
from kws.acoustic.neural.perceptron import DnnModel
from kws.acoustic.neural.trainer import History
from kws.features.table import FeatureTable
from kws.lang.hmm import Hmm
from kws.lang.transcript import TranscriptGraph
from kws.lattice.alignment import Alignment
from kws.progress import track


class DnnResult(NamedTuple):
    model: DnnModel
    alignments: Mapping[str, Alignment]  # those that it was last trained on
    history: dict[str, History]


def train_dnn(
    table: FeatureTable,
    alignments: Mapping[str, Alignment],
    hmm: Hmm,
    graph_of: Callable[[str], TranscriptGraph],
    options: DnnOptions,
    checkpoints: Checkpoints,
    confidences: Confidences | None = None,
) -> DnnResult:
    """The outputs are the pdfs of `hmm`. `graph_of` gives an utterance's transcript, to realign."""
    offsets = tuple(range(-options.context, options.context + 1))
    speech = LabelledSpeech(table.__getitem__, alignments, hmm, confidences or Confidences())
    trainer = FrameTrainer(speech, options, checkpoints, offsets)

    def current_model() -> DnnModel:
        return DnnModel(hmm, trainer.network, trainer.speech.log_priors(), table.frame_shift)

    if options.pretraining == "rbm":
        trainer.pretrain_rbms(options.pretraining_epochs)
    elif options.pretraining == "discriminative":
        trainer.pretrain_discriminatively(options.pretraining_epochs)
    trainer.train("cross-entropy")
    for number in range(1, options.realignments + 1):
        graphs = ((name, graph_of(name)) for name in track(alignments, "realigned", len(alignments)))
        realigned = align_utterances(current_model(), graphs, table)
        alignments = {name: found or alignments[name] for name, found in realigned}
        trainer.speech = replace(trainer.speech, alignments=alignments)
        trainer.train(f"realignment {number}")
    return DnnResult(current_model(), alignments, trainer.history)
