"""Whisper's decoder run over a tree of tokens, all of whose branches share one pass over the audio.

CTranslate2 cannot do this: it projects the encoder's states anew for every prefix that it is given.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from torch.nn.functional import scaled_dot_product_attention
from transformers import WhisperForConditionalGeneration


class TreeDecoder:
    """`begin` starts a window. `extend` adds nodes, which are numbered from 0 in the order of adding."""

    def __init__(self, checkpoint: Path, device: torch.device):
        model: Any = WhisperForConditionalGeneration.from_pretrained(checkpoint, dtype=torch.float32)
        config, self._device = model.config, device
        self._decoder = model.model.decoder.to(device).eval()
        self._heads = config.decoder_attention_heads
        # As in OpenAI's code, the upper layers stand in where a checkpoint names no heads that follow time.
        upper = range(config.decoder_layers // 2, config.decoder_layers)
        named = getattr(model.generation_config, "alignment_heads", None)
        self._alignment_heads = named or [(layer, head) for layer in upper for head in range(self._heads)]

    @torch.inference_mode()
    def begin(self, states: torch.Tensor) -> None:
        states, layers = states.to(self._device), self._decoder.layers
        self._audio = [self._keys_and_values(layer.encoder_attn, states) for layer in layers]
        self._past = [self._keys_and_values(layer.self_attn, states[:0]) for layer in layers]
        self._paths: list[list[int]] = []

    @torch.inference_mode()
    def extend(self, tokens: Sequence[int], parents: Sequence[int]) -> tuple[torch.Tensor, torch.Tensor]:
        """For each new node, the next token's logits, and the attention over frames of each aligning head.

        A parent is an earlier node, perhaps of this call, or -1 for the root.
        """
        visible = torch.zeros(len(tokens), len(self._paths) + len(tokens), dtype=torch.bool)
        for row, parent in zip(visible, parents, strict=True):
            self._paths.append([*(self._paths[parent] if parent >= 0 else []), len(self._paths)])
            row[self._paths[-1]] = True
        decoder, visible, attention = self._decoder, visible.to(self._device), []
        hidden = (
            decoder.embed_tokens.weight[list(tokens)] + decoder.embed_positions.weight[visible.sum(1) - 1]
        )
        for number, layer in enumerate(decoder.layers):
            normed = layer.self_attn_layer_norm(hidden)
            pairs = zip(self._past[number], self._keys_and_values(layer.self_attn, normed), strict=True)
            self._past[number] = keys, values = [torch.cat(pair, dim=2) for pair in pairs]
            queries = self._by_head(layer.self_attn.q_proj(normed))
            hidden = hidden + _output(layer.self_attn, queries, keys, values, visible)

            queries = self._by_head(layer.encoder_attn.q_proj(layer.encoder_attn_layer_norm(hidden)))
            keys, values = self._audio[number]
            hidden = hidden + _output(layer.encoder_attn, queries, keys, values)
            heads = [head for at, head in self._alignment_heads if at == number]
            attention.append((queries[0, heads] @ keys[0, heads].mT / keys.shape[-1] ** 0.5).softmax(-1))

            hidden = hidden + layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(hidden))))
        logits = decoder.layer_norm(hidden) @ decoder.embed_tokens.weight.T
        return logits.cpu(), torch.cat(attention).transpose(0, 1).cpu()

    def _keys_and_values(self, attention: Any, inputs: torch.Tensor) -> list[torch.Tensor]:
        return [
            self._by_head(project(inputs)).contiguous() for project in (attention.k_proj, attention.v_proj)
        ]

    def _by_head(self, rows: torch.Tensor) -> torch.Tensor:
        return rows.unflatten(1, (self._heads, -1)).transpose(0, 1)[None]


def _output(
    attention: Any,
    queries: torch.Tensor,
    keys: torch.Tensor,
    values: torch.Tensor,
    visible: torch.Tensor | None = None,
) -> torch.Tensor:
    mixed = scaled_dot_product_attention(queries, keys, values, visible)
    return attention.out_proj(mixed[0].transpose(0, 1).flatten(1))
