"""From windows of audio to trees of tokens."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch

from kws.pretrained.whisper.timing import attended_frames, start_frames
from kws.pretrained.whisper.token_tree import CHOICES, FRAME_SHIFT, NODE, RATE, TokenTree
from kws.pretrained.whisper.tokens import continues_word, has_letters, token_bytes, without_loop
from kws.pretrained.whisper.transcriber import Transcriber, Transcription
from kws.pretrained.whisper.tree_decoder import TreeDecoder
from kws.units import Floats

BATCH_WINDOWS = 4
# Branches grow by a token in each round, and each round has this share of the nodes.
ROUND_SHARES = (0.55, 0.27, 0.12, 0.06)
LEAST_BRANCH_PROBABILITY = 0.002


class Recognizer:
    def __init__(self, checkpoint: Path, device: torch.device, branching: float):
        """`branching` bounds the number of nodes in branches, as a multiple of the best path's."""
        self._transcriber, self._decoder = Transcriber(checkpoint, device), TreeDecoder(checkpoint, device)
        self._branching = branching
        tokenizer, generation = self._transcriber.tokenizer, self._transcriber.generation
        self.spellings = [
            token_bytes(name)
            for name in tokenizer.convert_ids_to_tokens(list(range(tokenizer.eos_token_id + 1)))
        ]
        self._continues = np.array([continues_word(token) for token in self.spellings])
        self._suppressed = [
            token for token in generation.suppress_tokens or () if token < len(self.spellings)
        ]

    def recognize(self, windows: Sequence[Floats], language: str | None) -> Iterator[TokenTree]:
        for first in range(0, len(windows), BATCH_WINDOWS):
            batch = windows[first : first + BATCH_WINDOWS]
            states = self._transcriber.encode(batch)
            transcriptions = self._transcriber.transcribe(states, language)
            for samples, encoded, best in zip(batch, states, transcriptions, strict=True):
                yield self._grow(encoded, best, math.ceil(len(samples) / RATE / FRAME_SHIFT))

    def _grow(self, states: torch.Tensor, best: Transcription, frames: int) -> TokenTree:
        tokens = without_loop([token for token in best.tokens if token < len(self.spellings) - 1])
        root, path = len(best.prompt) - 1, [*best.prompt, *tokens]
        self._decoder.begin(states)
        logits, attention = self._decoder.extend(path, range(-1, len(path) - 1))
        heard = attention[root:, :, :frames].numpy()
        nodes = self._nodes(path[root:], range(-1, len(tokens)), logits[root:], heard)
        nodes["next_start"] = start_frames(heard)

        buds = [bud for place in range(len(nodes)) for bud in self._departures(nodes, place, tokens[place:])]
        for share in ROUND_SHARES:
            buds = sorted((bud for bud in buds if bud[0] >= LEAST_BRANCH_PROBABILITY), reverse=True)
            count = math.ceil(share * self._branching * len(tokens))
            if not (chosen := buds[:count]):
                break
            probabilities, parents, added = zip(*chosen, strict=True)
            logits, attention = self._decoder.extend(added, [root + parent for parent in parents])
            grown = self._nodes(added, parents, logits, attention[:, :, :frames].numpy())
            buds = buds[count:] + [
                (reach * probability, len(nodes) + number, token)
                for number, reach in enumerate(probabilities)
                for token, probability in _choices(grown[number])
                if self._continues[token]
            ]
            nodes = np.concatenate([nodes, grown])
        return TokenTree(nodes, len(tokens), best.language, best.no_speech)

    def _nodes(
        self, tokens: Sequence[int], parents: Sequence[int], logits: torch.Tensor, attention: Floats
    ) -> np.ndarray:
        allowed = logits[:, : len(self.spellings)].clone()
        allowed[:, self._suppressed] = -torch.inf
        probabilities, nodes = allowed.softmax(dim=1), np.zeros(len(tokens), NODE)
        nodes["token"], nodes["parent"] = tokens, parents
        nodes["probabilities"], nodes["choices"] = (each.numpy() for each in probabilities.topk(CHOICES))
        nodes["word_ends"] = probabilities.numpy() @ ~self._continues
        nodes["attended"] = attended_frames(attention)
        return nodes

    def _departures(self, nodes: np.ndarray, place: int, rest: Sequence[int]) -> list[tuple[float, int, int]]:
        """The probability, parent and token of each way to leave the best path for other letters."""
        following = next(filter(has_letters, map(self.spellings.__getitem__, rest)), b"").lower()
        return [
            (probability, place, token)
            for token, probability in _choices(nodes[place])
            if has_letters(self.spellings[token]) and self.spellings[token].lower() != following
        ]


def _choices(node: np.ndarray) -> Iterator[tuple[int, float]]:
    return zip(node["choices"].tolist(), node["probabilities"].tolist(), strict=True)
