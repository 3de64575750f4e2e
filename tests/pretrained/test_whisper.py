import numpy as np
import pytest
import torch

from kws.errors import InputError
from kws.pretrained.hub import Pretrained
from kws.pretrained.whisper import conversion
from kws.pretrained.whisper.timing import start_frames
from kws.pretrained.whisper.tokens import token_bytes, without_loop

transformers = pytest.importorskip("transformers")


@pytest.fixture(scope="module")
def tiny():
    return Pretrained(checkpoint="openai/whisper-tiny").folder()


def test_each_branch_of_a_tree_scores_as_transformers_scores_it_alone(tiny):
    from kws.pretrained.whisper.tree_decoder import TreeDecoder

    model = transformers.WhisperForConditionalGeneration.from_pretrained(tiny, attn_implementation="eager")
    states = torch.randn(40, model.config.d_model, generator=torch.Generator().manual_seed(0))
    decoder = TreeDecoder(tiny, torch.device("cpu"))
    decoder.begin(states)
    decoder.extend([50258, 50259, 400, 500], [-1, 0, 1, 2])
    logits, attention = decoder.extend([600, 700, 800], [1, 3, 4])
    for row, path in enumerate([[600], [400, 500, 700], [600, 800]]):
        with torch.no_grad():
            tokens = torch.tensor([[50258, 50259, *path]])
            alone = model(encoder_outputs=(states[None],), decoder_input_ids=tokens, output_attentions=True)
        heads = [
            alone.cross_attentions[at][0, head, -1] for at, head in model.generation_config.alignment_heads
        ]
        torch.testing.assert_close(logits[row], alone.logits[0, -1], atol=1e-3, rtol=1e-3)
        torch.testing.assert_close(attention[row], torch.stack(heads), atol=1e-4, rtol=1e-3)


def test_tokens_spell_their_text(tiny):
    text = " Ça va? 你好, سلام\n"
    assert (
        b"".join(map(token_bytes, transformers.AutoTokenizer.from_pretrained(tiny).tokenize(text)))
        == text.encode()
    )


def test_a_loop_is_cut_after_its_first_round_and_a_repeated_word_is_not():
    assert without_loop([1, 2, *[3, 4, 5] * 20]) == [1, 2, 3, 4, 5]
    assert without_loop([1, *[7, 8] * 4, 2]) == [1, *[7, 8] * 4, 2]


def test_tokens_start_where_the_attention_moves_to_them():
    attended = np.repeat(np.arange(4), [10, 25, 12, 30])
    attention = (np.arange(4)[:, None, None] == attended) + 0.1 * np.random.default_rng(0).random((4, 3, 77))
    assert start_frames(attention).tolist() == pytest.approx([0, 10, 35, 47], abs=1)


def test_a_model_is_converted_once_and_again_if_it_is_cut_short(tiny, tmp_path, monkeypatch):
    converters, calls = pytest.importorskip("ctranslate2.converters"), []

    def convert(_, folder, **options):
        calls.append(options)
        (draft := tmp_path / folder).mkdir()
        (draft / "model.bin").write_bytes(b"weights")

    monkeypatch.setattr(converters.TransformersConverter, "convert", convert)
    monkeypatch.setattr(conversion.platformdirs, "user_cache_path", lambda _: tmp_path)
    model = conversion.converted(tiny) / "model.bin"
    assert conversion.converted(tiny) == model.parent and len(calls) == 1
    model.write_bytes(b"we")
    assert conversion.converted(tiny) == model.parent and model.read_bytes() == b"weights"

    monkeypatch.setattr(conversion.platformdirs, "user_cache_path", lambda _: model)
    with pytest.raises(InputError, match="XDG_CACHE_HOME"):
        conversion.converted(tiny)
