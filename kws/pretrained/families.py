"""The two families of speech encoder, behind one interface: a front end, then transformer layers."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from kws.errors import InputError
from kws.pretrained.hub import require
from kws.pretrained.options import SAMPLE_RATE, EncoderSource


class Layers(nn.Module):
    """A run of transformer layers."""

    def __init__(self, layers: list[nn.Module]):
        super().__init__()
        self.layers = nn.ModuleList(layers)

    def outputs(self, hidden: Tensor, is_speech: Tensor | None = None) -> Iterator[Tensor]:
        """Each layer's output in turn, for (utterances, frames, width). `is_speech` is false at padding."""
        mask = None if is_speech is None else is_speech[:, None, None, :]
        for layer in self.layers:
            hidden = layer(hidden, attention_mask=mask)
            yield hidden

    def forward(self, hidden: Tensor) -> Tensor:
        *_, last = self.outputs(hidden)
        return last

    def above(self, count: int) -> "Layers":
        """The layers that follow the first `count`."""
        return type(self)(list(self.layers[count:]))


class WavLmLayers(Layers):
    """WavLM's first layer works out a bias from the frames' distances, and hands it up to the others."""

    def outputs(self, hidden: Tensor, is_speech: Tensor | None = None) -> Iterator[Tensor]:
        bias = None
        for layer in self.layers:
            hidden, bias = layer(hidden, attention_mask=is_speech, position_bias=bias)
            yield hidden

    def above(self, count: int) -> Layers:
        first, new_first = (self.layers[place].get_submodule("attention") for place in (0, count))
        new_first.rel_attn_embed = first.rel_attn_embed
        return super().above(count)


class FrontEnd(nn.Module):
    """From one utterance's samples, within plus or minus one, to the input of the first transformer layer.

    It takes no batches, as some of these models normalise over time and would be misled by padding.
    """


class WhisperFrontEnd(FrontEnd):
    """It does not pad to 30 s as Whisper's training did: the encoder's inner layers do well without."""

    def __init__(self, encoder: Any, extractor: Any):
        super().__init__()
        self.extractor = extractor
        self.first, self.second, self.positions = encoder.conv1, encoder.conv2, encoder.embed_positions

    def forward(self, samples: Tensor) -> Tensor:
        # The spectrum stays in single precision, whatever the network's.
        with torch.autocast("cpu", enabled=False):
            extracted = self.extractor(
                samples.numpy(), sampling_rate=SAMPLE_RATE, padding="longest", return_tensors="pt"
            )
        bands = extracted["input_features"].to(self.first.weight.device)
        hidden = functional.gelu(self.second(functional.gelu(self.first(bands))))[0].T
        return hidden + self.positions.weight[: len(hidden)]


class Wav2Vec2FrontEnd(FrontEnd):
    def __init__(self, model: Any, extractor: Any):
        super().__init__()
        self.normalizes = extractor.do_normalize
        self.convolutions, self.projection = model.feature_extractor, model.feature_projection
        self.positions = model.encoder.pos_conv_embed
        # In the "stable" models, such as XLS-R and MMS, this norm follows the last layer instead.
        self.norm = nn.Identity() if model.config.do_stable_layer_norm else model.encoder.layer_norm

    def forward(self, samples: Tensor) -> Tensor:
        samples = samples.to(next(self.parameters()).device)
        if self.normalizes:
            samples = functional.layer_norm(samples, samples.shape, eps=1e-7)
        projected = self.projection(self.convolutions(samples[None]).transpose(1, 2))
        hidden = projected[0] if isinstance(projected, tuple) else projected
        return self.norm(hidden + self.positions(hidden))[0]


def load_encoder(source: EncoderSource, depth: int) -> tuple[FrontEnd, Layers]:
    """The model's front end and its first `depth` layers, in single precision. No others are built."""
    require("transformers")
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    folder, family = source.folder(), source.family()
    with explaining_damage(folder):
        if family == "whisper":
            encoder = load_weights(
                transformers.WhisperModel, folder, encoder_layers=depth, decoder_layers=0
            ).encoder
            bands = transformers.WhisperFeatureExtractor(feature_size=encoder.config.num_mel_bins)
            return WhisperFrontEnd(encoder, bands), Layers(list(encoder.layers))
        classes = {"wav2vec2": "Wav2Vec2Model", "hubert": "HubertModel", "wavlm": "WavLMModel"}
        model = load_weights(getattr(transformers, classes[family]), folder, num_hidden_layers=depth)
        extractor = transformers.Wav2Vec2FeatureExtractor
        has_settings = (folder / transformers.utils.FEATURE_EXTRACTOR_NAME).is_file()
        front_end = Wav2Vec2FrontEnd(
            model, extractor.from_pretrained(folder) if has_settings else extractor()
        )
        return front_end, (WavLmLayers if family == "wavlm" else Layers)(list(model.encoder.layers))


@contextmanager
def explaining_damage(folder: Path) -> Iterator[None]:
    """A model that fails to load in the block is reported as the user's to fetch again."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    # safetensors, pickle and transformers each meet a damaged file with errors of their own.
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"the model does not load ({cause}); delete it and fetch it again", folder
        ) from error


def load_weights(model_class: Any, folder: Any, **config: Any) -> Any:
    """The class is named here and not by the model's files, so no code of the model's own can run."""
    model, report = model_class.from_pretrained(
        folder, dtype=torch.float32, local_files_only=True, output_loading_info=True, **config
    )
    # transformers would leave such weights random. The embedding of masked frames serves pretraining alone.
    if missing := sorted(name for name in report["missing_keys"] if not _is_unused(name)):
        raise InputError(f"the model's files lack the weights {missing[0]}; fetch it again", folder)
    return model.eval().requires_grad_(False)


def _is_unused(name: str) -> bool:
    return name.startswith("decoder.") or name.endswith("masked_spec_embed")
