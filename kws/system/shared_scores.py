"""Running a network once over a batch, for all the searches that listen with it.

An experiment keeps its jobs' results, and a network's scores are too large to keep. A batch keeps nothing.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from kws.acoustic.model import AcousticModel
from kws.acoustic.stored_scores import StoredScores
from kws.features.table import FeatureTable, join_feature_tables, write_feature_table
from kws.formats.store import StoreFormat
from kws.kinds.models.model import HMM, Model
from kws.lang.hmm import Hmm
from kws.options import to_plain
from kws.progress import track
from kws.workflow.plan import Job, Scatter, digest_of
from kws.workflow.shards import WHOLE, Shard

# These jobs ask of their model only its HMM, its scale, and the scores of each utterance's features.
_READERS = (
    "kws.kinds.searches.decoding:decode_set",
    "kws.kinds.searches.keyword_filler:index_filler_scores",
)
_MODEL_ARGUMENTS = ("kind", "trained", "features")
_SCALE, _SCALE_FORMAT = "scale", StoreFormat("acoustic scale", 1)


class ScoredModel(Model):
    """The folder that `score_features` filled stands for both the trained model and its features."""

    def load(self, trained: Path) -> AcousticModel:
        scale = _SCALE_FORMAT.read(trained / _SCALE)[1]
        return StoredScores(Hmm.load(trained / HMM), scale["frame_shift"], scale["acoustic_scale"])


def with_shared_scores(jobs: Sequence[Job], shards: int) -> list[Job]:
    """A new job runs each network, for all the jobs that would have run it on the same features."""
    alike = defaultdict(list)
    for job in jobs:
        if job.function in _READERS and Model.model_validate(job.arguments["kind"]).shares_scores:
            alike[json.dumps([job.arguments[name] for name in _MODEL_ARGUMENTS], sort_keys=True)].append(job)
    changed: dict[str, list[Job]] = {}
    for model, readers in alike.items():
        scoring = _scoring_job(readers[0], f"exp/features/scores-{digest_of(model)[:12]}", shards)
        stored = {"kind": to_plain(ScoredModel()), "trained": scoring.folder, "features": scoring.folder}
        for job in readers:
            needs = (*job.needs, scoring.folder)
            changed[job.folder] = [replace(job, arguments=job.arguments | stored, needs=needs)]
        changed[readers[0].folder].insert(0, scoring)
    return [each for job in jobs for each in changed.get(job.folder, [job])]


def _scoring_job(reader: Job, folder: str, shards: int) -> Job:
    function, gather = (f"{__name__}:{each.__name__}" for each in (score_features, join_scores))
    return replace(
        reader,
        folder=folder,
        step="features",
        title=f"run the network to {reader.title}",
        function=function,
        arguments={name: reader.arguments[name] for name in _MODEL_ARGUMENTS},
        scatter=Scatter(shards, function, gather) if shards > 1 else None,
    )


def score_features(out: Path, kind: Model, trained: Path, features: Path, shard: Shard = WHOLE) -> None:
    model, table = kind.load(trained), FeatureTable(features)
    names = shard.utterances(table)
    utterances = map(table.__getitem__, track(names, "utterances", len(names)))
    in_batches = getattr(model, "log_likelihoods_of_all", partial(map, model.log_likelihoods))
    scores = zip(names, map(table.speaker_of.__getitem__, names), in_batches(utterances), strict=True)
    write_feature_table(out, scores, model.frame_shift)
    _save_model(out, model)


def join_scores(out: Path, parts: list[Path]) -> None:
    join_feature_tables(out, parts)
    _save_model(out, ScoredModel().load(parts[0]))


def _save_model(out: Path, model: AcousticModel) -> None:
    model.hmm.save(out / HMM)
    _SCALE_FORMAT.write(out / _SCALE, {}, frame_shift=model.frame_shift, acoustic_scale=model.acoustic_scale)
