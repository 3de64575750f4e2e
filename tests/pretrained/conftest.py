import numpy as np
import pytest
import torch
import transformers

SMALL = {
    "hidden_size": 32,
    "num_hidden_layers": 4,
    "num_attention_heads": 2,
    "intermediate_size": 64,
    "conv_dim": (16,) * 7,
    "num_conv_pos_embeddings": 8,
    "num_conv_pos_embedding_groups": 2,
    "initializer_range": 0.2,
}
STABLE = {"do_stable_layer_norm": True, "feat_extract_norm": "layer", "conv_bias": True}
# The layouts of the published models, at a small size: a class to save, and its settings.
LAYOUTS = {
    "wav2vec2": ("Wav2Vec2ForCTC", {}),
    "xls-r": ("Wav2Vec2ForPreTraining", STABLE),
    "mms": ("Wav2Vec2ForCTC", STABLE | {"adapter_attn_dim": 4}),
    "hubert": ("HubertModel", {}),
    "wavlm": ("WavLMModel", {}),
    "wavlm-large": ("WavLMModel", STABLE),
}


@pytest.fixture(scope="session")
def save_model(tmp_path_factory):
    """Saves a model of one of the LAYOUTS with random weights, and gives it with its folder."""

    def save(layout, seed=0):
        name, settings = LAYOUTS[layout]
        torch.manual_seed(seed)
        model_class, folder = getattr(transformers, name), tmp_path_factory.mktemp(layout)
        model = model_class(model_class.config_class(**SMALL | settings)).eval()
        model.save_pretrained(folder)
        transformers.Wav2Vec2FeatureExtractor(do_normalize=layout != "wavlm").save_pretrained(folder)
        return model.base_model, folder

    return save


@pytest.fixture(scope="session")
def sounds():
    """Three gliding chords in noise, of unlike lengths, at 16 kHz and 16-bit scale."""
    random, sounds = np.random.default_rng(0), []
    for length in (16080, 9000, 23456):
        phase = np.cumsum(np.interp(np.arange(length), np.linspace(0, length, 9), random.uniform(90, 300, 9)))
        chord = sum(np.sin(2 * np.pi * harmonic * phase / 16000) / harmonic for harmonic in range(1, 12))
        sounds.append((3000 * chord + 200 * random.normal(size=length)).astype(np.float32))
    return sounds
