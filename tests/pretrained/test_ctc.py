import json

import numpy as np
import pytest
import torch
import transformers
from safetensors.torch import save_file

from kws.errors import InputError
from kws.pretrained.ctc.checkpoint import adapter_for
from kws.pretrained.ctc.network import CtcNetwork
from kws.pretrained.hub import Pretrained
from kws.pretrained.languages import whisper_code
from tests.pretrained.conftest import SMALL, STABLE

CPU = torch.device("cpu")
LETTERS = {"fas": "ابپ", "srp-script_latin": "abč", "srp-script_cyrillic": "абв"}


@pytest.fixture(scope="module")
def mms(tmp_path_factory):
    """A model in the layout of MMS: an adapter and a vocabulary for each language."""
    folder, config = tmp_path_factory.mktemp("mms"), SMALL | STABLE | {"adapter_attn_dim": 4, "vocab_size": 5}
    for seed, language in enumerate(LETTERS):
        torch.manual_seed(seed)
        model = transformers.Wav2Vec2ForCTC(transformers.Wav2Vec2Config(**config))
        save_file(model._get_adapters(), folder / f"adapter.{language}.safetensors")
    model.save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor().save_pretrained(folder)
    tables = {
        name: {token: at for at, token in enumerate(["<pad>", "|", *own])} for name, own in LETTERS.items()
    }
    (folder / "vocab.json").write_text(json.dumps(tables))
    return Pretrained(checkpoint=str(folder))


@pytest.mark.parametrize(("precision", "tolerance"), [("fp32", 1e-4), ("auto", 0.3)])
def test_a_languages_adapter_gives_the_posteriors_of_transformers(mms, sounds, precision, tolerance):
    network = CtcNetwork(mms, adapter_for(mms, "Persian"), CPU, precision)
    model = transformers.Wav2Vec2ForCTC.from_pretrained(mms.checkpoint, target_lang="fas").eval()
    inputs = transformers.Wav2Vec2FeatureExtractor()(
        sounds[0] / 32768, sampling_rate=16000, return_tensors="pt"
    )
    with torch.no_grad():
        expected = model(**inputs).logits[0].log_softmax(1).numpy()
    assert np.abs(network.log_posteriors(sounds[0]) - expected).mean() < tolerance * expected.std()
    assert network.tokens == ["<pad>", " ", *"ابپ"]


@pytest.mark.parametrize(
    ("language", "message"),
    [("sr", "choose from srp-script_cyrillic, srp-script_latin"), ("farsy", "mean 'farsi'")],
)
def test_a_language_without_one_adapter_is_explained(mms, language, message):
    with pytest.raises(InputError, match=message):
        adapter_for(mms, language)


def test_every_language_of_whisper_is_known_by_code_and_by_name():
    from transformers.models.whisper.tokenization_whisper import LANGUAGES

    assert all(whisper_code(code) == whisper_code(name.title()) == code for code, name in LANGUAGES.items())
    assert whisper_code("pt-BR") == "pt"
