"""Score Whisper with plain text search: what a user would try instead, for a language that Whisper knows.

    python scripts/tables/whisper_baseline.py CORPUS [CORPUS ...] --workdir DIR

It decodes windows of up to 30 s greedily, in int8, and searches the lower-cased text exactly. The text has
no times, so a keyword in the right window counts as a hit wherever it was, which favours Whisper.
Transcripts are kept in DIR/exp/whisper_baseline, and a second run takes them from there.
"""

import json
import re
import time
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from kws.atomic import write_atomically
from kws.corpus.dataset import Utterance, iter_samples, nist_sources, read_transcripts, read_utterances
from kws.formats.hits import FileChannel, Hits
from kws.formats.text import normalize_word
from kws.pretrained.hub import Pretrained
from kws.pretrained.whisper.token_tree import FRAME_SHIFT, RATE, WINDOW_FRAMES
from kws.progress import track
from kws.scoring.reference import Reference
from kws.scoring.twv import score
from kws.scoring.wer import word_error_rate
from kws.search.whisper.windows import stretches
from kws.workflow.local import missing_jobs, run_jobs
from kws.workflow.plan import digest_of
from scripts.presets import TEST, corpora_parser, located, plan_preset, reference_of
from scripts.tables.formatting import print_markdown

WORD = re.compile(r"\w+(?:'\w+)*")

Window = Sequence[Utterance]


def transcribe(speech: Path, windows: Sequence[Window], model: Pretrained, language: str) -> dict:
    """Each window's `texts`, and the `cpu_seconds` that they took once the model was loaded."""
    import torch

    from kws.pretrained.whisper.transcriber import Transcriber

    transcriber, started, texts = Transcriber(model.folder(), torch.device("cpu")), time.process_time(), []
    audio = iter_samples(speech, RATE)
    for window in track(windows, "windows", len(windows)):
        states = transcriber.encode([np.concatenate([samples for _, samples in islice(audio, len(window))])])
        texts.append(transcriber.text(transcriber.transcribe(states, language)[0].tokens))
    return {"texts": texts, "cpu_seconds": time.process_time() - started}


def search_text(
    windows: Sequence[Window],
    texts: Sequence[Sequence[str]],
    sources: dict[str, FileChannel],
    reference: Reference,
) -> Hits:
    """A YES for each exact match. It takes the time of an occurrence in its window, while one is left."""
    truth, phrases = reference.occurrences, [keyword.words for keyword in reference.kwlist.keywords]
    middles, lengths, rows = truth.start + truth.duration / 2, set(map(len, phrases)), []
    for window, words in zip(windows, texts, strict=True):
        if (source := sources[window[0].recording]) not in truth.recordings:
            continue
        recording, start, end = truth.recordings.index(source), window[0].start, window[-1].end
        inside = (truth.recording == recording) & (start <= middles) & (middles < end)
        counts = Counter(
            tuple(words[first : first + n]) for n in lengths for first in range(len(words) - n + 1)
        )
        for keyword, phrase in enumerate(phrases):
            if count := counts[phrase]:
                said = np.flatnonzero(inside & (truth.keyword == keyword))
                times = [
                    *zip(truth.start[said], truth.duration[said], strict=True),
                    *[((start + end) / 2, 0.0)] * count,
                ]
                rows += [(keyword, recording, *each, 1.0) for each in times[:count]]
    return Hits.from_columns(truth.kwids, truth.recordings, *np.reshape(rows, (-1, 5)).T).decided(0.5)


def main() -> None:
    parser = corpora_parser(__doc__)
    parser.add_argument("--on", default=TEST, metavar="SET", help="the set to score (default: %(default)s)")
    parser.add_argument("--language", default="en", help="Whisper's code for it (default: %(default)s)")
    parser.add_argument("--checkpoint", default="openai/whisper-small", help="default: %(default)s")
    arguments = parser.parse_args()
    model, name, rows = Pretrained(checkpoint=arguments.checkpoint), arguments.on, []
    for corpus in arguments.corpora:
        planner = plan_preset("gmm", corpus, arguments.workdir, arguments.changes)
        if name not in planner.corpus.searched_sets or not (rttm := planner.reference(name)):
            parser.error(f"{corpus} has no set '{name}' with a reference; choose another with --on")
        planner.plan.workdir.mkdir(parents=True, exist_ok=True)
        run_jobs(planner.plan.workdir, missing_jobs(planner.plan, [planner.corpus.speech(name), rttm], ()))
        speech = located(planner, planner.corpus.speech(name))
        windows = stretches(read_utterances(speech), WINDOW_FRAMES * FRAME_SHIFT)
        digest = digest_of([planner.corpus.speech(name), model, arguments.language])
        kept = planner.plan.workdir / "exp" / "whisper_baseline" / f"{digest[:12]}.json"
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(
                kept, json.dumps(transcribe(speech, windows, model, arguments.language)).encode()
            )
        decoded = json.loads(kept.read_bytes())
        texts = [WORD.findall(normalize_word(text)) for text in decoded["texts"]]
        scores = score(
            search_text(windows, texts, nist_sources(speech), reference_of(planner, name)),
            reference_of(planner, name),
        )
        transcripts = read_transcripts(located(planner, planner.corpus.text(name)))
        said = {
            window[0].id: [word for each in window for word in transcripts.get(each.id, ())]
            for window in windows
        }
        wer = word_error_rate(said, dict(zip(said, texts, strict=True)))
        seconds = sum(each.end - each.start for window in windows for each in window)
        rows.append(
            [
                corpus.name,
                name,
                f"{scores.summary().atwv:.3f}",
                f"{wer:.1f}",
                f"{decoded['cpu_seconds']:.0f}",
                f"{seconds / decoded['cpu_seconds']:.1f}",
            ]
        )
    print_markdown(["Corpus", "Set", "ATWV", "WER", "CPU seconds", "Times real time"], rows)


if __name__ == "__main__":
    main()
