"""Options of the neural models. Reading them does not import torch."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from kws.options import NAMES_NO_JOB, Options
from kws.units import Seconds


class TrainingOptions(Options):
    seed: int = Field(default=0, ge=0, lt=2**63)
    """Decides the first weights, the order of the data and every random distortion."""
    device: str = Field(default="auto", pattern=r"^(auto|cpu|cuda(:\d+)?)$")
    """`cpu`, `cuda` or `cuda:N`; `auto` takes a CUDA GPU where there is one."""
    gpu: Annotated[bool, NAMES_NO_JOB] = False
    """On a cluster, training asks the queue for a GPU, as it does with `device: cuda`. A machine with none
    still trains."""
    precision: Literal["auto", "bf16", "fp32"] = "auto"
    """Of matrix products; `auto` takes bf16 where the processor has instructions for it."""
    threads: int = Field(default=2, ge=1)
    """Cores that training asks for; it gets at most `--cores`. Changing it does not train again."""
    buffer_frames: int = Field(default=200_000, ge=1)
    """Frames that are read and shuffled at a time. Memory holds no more features than these."""


class AugmentationOptions(Options):
    tempo: float = Field(default=0.15, ge=0, le=0.4)
    """Speed perturbation in time: each utterance is played up to this share faster or slower."""
    warp: float = Field(default=0.1, ge=0, le=0.4)
    """Speed perturbation in frequency: a filter bank's axis is stretched or shrunk by up to this share."""
    colouring: float = Field(default=0.5, ge=0)
    """Deviation of a random gain and smooth filter, in the filter bank's log units."""
    band_masks: int = Field(default=2, ge=0)
    """SpecAugment: runs of columns that are blanked in each utterance."""
    band_mask_share: float = Field(default=0.15, ge=0, le=1)
    """The widest such run, as a share of the columns."""
    time_masks: float = Field(default=1.0, ge=0, le=100)
    """SpecAugment: runs of frames that are blanked in each second."""
    time_mask_frames: int = Field(default=12, ge=0)
    """The longest such run, in frames of 10 ms."""
    noise: float = Field(default=0.0, ge=0)
    """Deviation of the noise that is added to the features, once each column has a deviation of one."""
    adaptation_dropout: float = Field(default=0.5, ge=0, le=1)
    """Share of utterances whose adapted features are blanked, lest the network lean on them alone."""
    max_pause: Seconds = Field(default=0.25, ge=0.1)
    """Most silences are cut to this many seconds, which leaves more time to learn speech."""


class LfmmiOptions(TrainingOptions):
    leaves: int = Field(default=300, ge=1)
    """Tied left biphones. Each has two outputs: for its first frame, and for the rest."""
    subsampling: int = Field(default=3, ge=1, le=4)
    """An output comes every so many times 10 ms. Features at a lower rate are interpolated if need be."""
    dilations: tuple[PositiveInt, ...] = Field(default=(1, 1, 2, 2, 3, 3), min_length=1)
    """A block for each, which sees the frames that far before and after."""
    width: int = Field(default=384, ge=1)
    """Units inside a block."""
    bottleneck: int = Field(default=128, ge=1)
    """Units between blocks."""
    dropout: float = Field(default=0.1, ge=0, lt=1)
    """Share of a block's units that are dropped in training."""
    epochs: int = Field(default=30, ge=1)
    """Passes over the training set, each distorted anew."""
    min_hours: float = Field(default=0.0, ge=0)
    """A small training set gets more passes than `epochs`, until they add up to this many hours."""
    learning_rate: float = Field(default=0.005, gt=0)
    """At the peak of the schedule."""
    weight_decay: float = Field(default=0.1, ge=0)
    """Decoupled, as in AdamW."""
    chunk_frames: int = Field(default=80, ge=2)
    """Output frames in a training sequence."""
    batch_chunks: int = Field(default=32, ge=1)
    """Sequences in a step."""
    tolerance: int = Field(default=2, ge=0)
    """Output frames by which a phone may stray from its place in the alignment."""
    leak: float = Field(default=0.1, gt=0, le=1)
    """Weight with which the denominator may go on to any phone, whatever its n-gram says."""
    cross_entropy_weight: float = Field(default=0.3, ge=0)
    """Of a second output layer that learns the alignment, frame by frame."""
    augmentation: AugmentationOptions = AugmentationOptions()
    """How the training speech is distorted."""

    @property
    def convolution_channels(self) -> int:
        return 0


class TdnnOptions(LfmmiOptions):
    channels: int = Field(default=32, ge=0)
    """Of the two convolutions over a filter bank that come first; 0 for none."""

    @property
    def convolution_channels(self) -> int:
        return self.channels


Activation = Literal["relu", "sigmoid", "pnorm"]


class PerceptronOptions(TrainingOptions):
    context: int = Field(default=5, ge=0, le=20)
    """Frames spliced on either side."""
    layers: int = Field(default=3, ge=1)
    """Hidden layers."""
    width: int = Field(default=512, ge=1)
    """Outputs of each hidden layer."""
    activation: Activation = "relu"
    """Of the hidden layers. `relu` and `pnorm` are followed by scaling to a root mean square of one."""
    pnorm_group: int = Field(default=4, ge=1)
    """With `pnorm`: each output is the 2-norm of this many units."""
    epochs: int = Field(default=2, ge=1)
    """Passes of cross-entropy training over each set of alignments."""
    learning_rate: float = Field(default=0.002, gt=0)
    """Adam's, at the peak of the schedule."""
    input_noise: float = Field(default=0.4, ge=0)
    """Deviation of the noise added to the standardised inputs in training, against overfitting."""
    batch_frames: int = Field(default=512, ge=1)
    """Frames in a step."""


class DnnOptions(PerceptronOptions):
    pretraining: Literal["none", "rbm", "discriminative"] = "none"
    """Layer by layer: as restricted Boltzmann machines, or by cross-entropy under a passing output layer."""
    pretraining_epochs: int = Field(default=1, ge=1)
    """Passes for each layer."""
    realignments: int = Field(default=1, ge=0)
    """Times that the network aligns the training set itself, and trains again on the result."""

    @model_validator(mode="after")
    def _check_rbm_has_sigmoids(self) -> Self:
        if self.pretraining == "rbm" and self.activation != "sigmoid":
            raise ValueError("`pretraining: rbm` makes sigmoid layers; set `activation: sigmoid`")
        return self


class SmbrOptions(TrainingOptions):
    epochs: int = Field(default=2, ge=1)
    """Passes over the lattices."""
    learning_rate: float = Field(default=1e-4, gt=0)
    """Adam's, at the peak of the schedule."""
    batch_utterances: int = Field(default=4, ge=1)
    """Utterances in a step."""
    frame_smoothing: float = Field(default=0.0, ge=0, lt=1)
    """The share of the criterion that is the cross-entropy of the alignment. It holds in place the states
    that the lattices lack, so that training can go on for longer."""


class BottleneckOptions(PerceptronOptions):
    layers: int = Field(default=3, ge=2)
    """Wide hidden layers in each network. The bottleneck comes before the last."""
    width: int = Field(default=384, ge=1)
    """Outputs of each wide layer."""
    epochs: int = Field(default=2, ge=1)
    """Passes of cross-entropy training for each network."""
    first_dimension: int = Field(default=80, ge=1)
    """Units in the first network's bottleneck."""
    offsets: tuple[int, ...] = Field(default=(-10, -5, 0, 5, 10), min_length=1)
    """The frames, relative to its own, at which the second network reads the first's bottleneck."""
    dimension: int = Field(default=30, ge=1)
    """Units in the second network's bottleneck, which are the features."""
    tandem_dimension: int = Field(default=0, ge=0)
    """For tandem features, this many more columns: the LDA of seven frames of the input. 0 for none."""
