"""The options of a pretrained speech encoder. Reading them imports neither torch nor transformers."""

from typing import Literal

from pydantic import Field

from kws.errors import InputError
from kws.pretrained.hub import Pretrained
from kws.units import Hertz, Seconds

SAMPLE_RATE: Hertz = 16000
FRAME_SHIFT: Seconds = 0.02
# The `model_type`s that are read. XLS-R and MMS are of the type wav2vec2.
FAMILIES = ("whisper", "wav2vec2", "hubert", "wavlm")
# Frames that are read ahead, so that utterances of like length can be put in a batch.
POOL_FRAMES = 15_000
# transformers, before any model is loaded.
LIBRARY_MB = 400


class EncoderSource(Pretrained):
    def family(self) -> str:
        family = self.config().get("model_type")
        if family not in FAMILIES:
            raise InputError(
                f"{self.checkpoint} is a model of the type '{family}', and not a speech encoder that can be "
                f"used; choose one of the types {', '.join(FAMILIES)}"
            )
        return str(family)

    def total_layers(self) -> int:
        return int(self.config()["encoder_layers" if self.family() == "whisper" else "num_hidden_layers"])

    def layer_width(self) -> int:
        return int(self.config()["d_model" if self.family() == "whisper" else "hidden_size"])

    def check_layer(self, layer: int) -> None:
        if layer > self.total_layers():
            raise InputError(
                f"{self.checkpoint} has no layer {layer}; choose from 1 to {self.total_layers()}"
            )

    def memory_mb(self, frames_held: int = 0) -> int:
        """For the weights as read and as loaded, a pool of utterances, and frames held of every layer."""
        layers, width = self.total_layers(), self.layer_width()
        weights = 12 * layers * width**2 + self.config().get("vocab_size", 0) * width
        return LIBRARY_MB + (8 * weights + (4 * POOL_FRAMES + 2 * frames_held) * layers * width >> 20)

    def outside_resources(self) -> tuple[str, ...]:
        return (self.checkpoint,)


class EncoderOptions(EncoderSource):
    device: str = Field(default="auto", pattern=r"^(auto|cpu|cuda(:\d+)?)$")
    """`cpu`, `cuda` or `cuda:N`; `auto` takes a CUDA GPU where there is one."""
    precision: Literal["auto", "int8", "bf16", "fp32"] = "auto"
    """Of the encoder's matrix products. `auto` takes bf16 where the GPU or the CPU has instructions for it,
    and otherwise int8 on an x86 CPU."""
