"""Any kind of search, scattered by giving each shard some of the keywords."""

from dataclasses import replace
from pathlib import Path

from kws.formats.hits import Hits
from kws.formats.kwlist import read_kwlist
from kws.kinds.searches.search import Search, run_search
from kws.workflow.plan import Artefact, Plan
from kws.workflow.shards import Shard


def scatter_search(plan: Plan, hits: Artefact) -> Artefact:
    """A kind that plans another job for the hits may weigh keywords together, so it is left whole."""
    return plan.scatter(hits, search_shard, join_hits) if plan.is_made_by(hits, run_search) else hits


def search_shard(
    out: Path, kind: Search, index: Path, resources: dict[str, Path], kwlist: Path, shard: Shard
) -> None:
    whole = read_kwlist(kwlist)
    part = replace(whole, keywords=tuple(shard.of(whole.keywords)))
    (kind.open(index, resources)(part) if part.keywords else Hits.from_columns((), ())).save(out)


def join_hits(out: Path, parts: list[Path]) -> None:
    Hits.concatenate([Hits.load(part) for part in parts]).save(out)
