"""Running a CTC model over pieces of speech."""

from typing import Any

import numpy as np
import soxr
import torch
import transformers
from torch import Tensor, nn
from torch.nn.utils import parametrize

from kws.errors import InputError
from kws.pretrained.ctc.checkpoint import listed_tokens
from kws.pretrained.families import explaining_damage, load_weights
from kws.pretrained.hub import Pretrained
from kws.pretrained.int8 import has_int8, measure_inputs, quantize
from kws.pretrained.options import SAMPLE_RATE
from kws.units import Floats

FULL_SCALE = 32768.0
# A model that strides far gives no frame for less.
FEWEST_SAMPLES = SAMPLE_RATE // 5
# So many frames stay in the cache while they are scaled and rounded.
BLOCK_FRAMES = 400


class CtcNetwork:
    """`tokens` has the text of each output as the model's files give it, and `blank` is the blank's place."""

    def __init__(self, model: Pretrained, adapter: str | None, device: torch.device, precision: str = "auto"):
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        folder, self._device = model.folder(), device
        if model.config().get("model_type") not in _ctc_families():
            raise InputError(
                f"{model.checkpoint} is of a type that transformers does not have, and a model's own code is "
                "never run; choose another, or upgrade transformers"
            )
        if adapter and not any(model.file(f"adapter.{adapter}.{kind}") for kind in ("safetensors", "bin")):
            raise InputError(f"the adapter for '{adapter}' is missing; fetch the model again", folder)
        with explaining_damage(folder):
            self._extractor = transformers.AutoFeatureExtractor.from_pretrained(
                folder, trust_remote_code=False
            )
            network = load_weights(transformers.AutoModelForCTC, folder, trust_remote_code=False)
            if adapter:
                network.load_adapter(adapter, local_files_only=True)
            names = listed_tokens(model, adapter) or _tokenizers_tokens(folder)
        self._network = network.requires_grad_(False).to(device)
        self.tokens = [names.get(number, "") for number in range(network.config.vocab_size)]
        self.blank = int(network.config.pad_token_id or 0)
        if precision == "auto" and device.type == "cpu" and has_int8():
            _convolutions_as_products(network)
            # The scales come from a fixed sound, so that a recording's scores depend on no other recording.
            quantize(network, measure_inputs(network, lambda: self.log_posteriors(_babble())))

    @torch.inference_mode()
    def log_posteriors(self, samples: Floats) -> Floats:
        """By frame and token, for samples at SAMPLE_RATE and 16-bit scale. The frames span them evenly."""
        rate = self._extractor.sampling_rate
        padded = np.pad(samples / FULL_SCALE, (0, max(FEWEST_SAMPLES - len(samples), 0))).astype(np.float32)
        heard = padded if rate == SAMPLE_RATE else soxr.resample(padded, SAMPLE_RATE, rate)
        inputs = self._extractor(heard, sampling_rate=rate, return_tensors="pt").to(self._device)
        return self._network(**inputs).logits[0].float().log_softmax(dim=1).cpu().numpy()


class _StridedProduct(nn.Module):
    """A convolution as a linear layer on stacked frames, which can then be quantised like the others."""

    def __init__(self, convolution: nn.Conv1d):
        super().__init__()
        self.size, self.stride = convolution.kernel_size[0], convolution.stride[0]
        weight = convolution.weight.mT.flatten(1)
        self.linear = nn.Linear(weight.shape[1], weight.shape[0], device="meta")
        self.linear.weight = nn.Parameter(weight, requires_grad=False)
        self.linear.register_parameter("bias", convolution.bias)  # type: ignore[arg-type]

    def forward(self, hidden: Tensor) -> Tensor:
        stacked = hidden.mT.contiguous().unfold(1, self.size, self.stride).mT.flatten(2)
        return torch.cat([self.linear(block) for block in stacked.split(BLOCK_FRAMES, dim=1)], dim=1).mT


def _convolutions_as_products(network: nn.Module) -> None:
    """They are over a third of wav2vec2-base's work. Weights that each call would work out are fixed too."""
    for name, layer in list(network.named_modules()):
        if parametrize.is_parametrized(layer, "weight"):
            parametrize.remove_parametrizations(layer, "weight")
        elif type(layer) is nn.Conv1d:
            is_plain = (layer.groups, layer.padding, layer.dilation) == (1, (0,), (1,))
            if is_plain and layer.in_channels > 1 and layer.stride[0] > 1:
                network.set_submodule(name, _StridedProduct(layer))


def _ctc_families() -> Any:
    from transformers.models.auto.modeling_auto import MODEL_FOR_CTC_MAPPING_NAMES

    return MODEL_FOR_CTC_MAPPING_NAMES


def _tokenizers_tokens(folder: Any) -> dict[int, str]:
    tokenizer: Any = transformers.AutoTokenizer.from_pretrained(folder, trust_remote_code=False)
    return {number: token for token, number in tokenizer.get_vocab().items()}


def _babble(syllables: int = 16) -> Floats:
    """Gliding vowels with random formants, between bursts of noise and pauses."""
    random, sounds = np.random.default_rng(0), []
    for _ in range(syllables):
        length, harmonics = random.integers(1600, 4000), np.arange(1, 31)[:, None]
        pitch = np.linspace(random.uniform(100, 240), random.uniform(100, 240), int(length))
        formants = random.uniform([300, 900, 2300], [800, 2200, 3200])
        gains = sum(1 / (1 + ((harmonics * pitch - formant) / 90) ** 2) for formant in formants)
        vowel = (gains * np.sin(2 * np.pi * harmonics * np.cumsum(pitch) / SAMPLE_RATE) / harmonics).sum(
            axis=0
        )
        sounds += [random.normal(size=1200) * random.choice([0.001, 0.03]), vowel * np.hanning(length) ** 0.5]
    return 8000 * np.concatenate(sounds)
