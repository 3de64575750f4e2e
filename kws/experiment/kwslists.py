"""A system's kwslists: one for each keyword list of each set, naming its list as NIST's scorer needs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from kws.corpus.kwlists import KWLIST, searched_kwid
from kws.experiment.systems import HITS, KWSLIST, plan_system
from kws.formats.ecf import read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import read_kwlist
from kws.formats.kwslist import write_kwslist
from kws.workflow.plan import Artefact

# The jobs here plan nothing, and would spend a second each on importing every kind.
if TYPE_CHECKING:
    from kws.kinds.planner import Planner


@dataclass(frozen=True)
class SetLists:
    name: str
    ecf: Path
    kwlists: list[tuple[str, Path]]
    """Each list's file name, and its prepared copy."""


def plan_kwslists(
    planner: "Planner", system: str, hours: float | None = None
) -> dict[tuple[str, str], Artefact]:
    """By the names of the set and of the keyword list."""
    corpus, folder = planner.corpus, plan_system(planner, system, hours)
    kwlists = {name: corpus.kwlists(name) for name in corpus.searched_sets}
    kwslists = {
        (name, list_name): folder.part(f"{name}/{KWSLIST}") for name in kwlists for list_name in kwlists[name]
    }
    if to_write := [name for name in kwlists if not _is_served_by_the_systems_kwslist(list(kwlists[name]))]:
        written = planner.plan.add(
            "score",
            write_kwslists,
            f"write the kwslists of {system}",
            system=folder,
            sets=[
                {"name": name, "ecf": corpus.ecf(name), "kwlists": list(kwlists[name].items())}
                for name in to_write
            ],
        )
        kwslists |= {key: written.part(_kwslist_path(*key)) for key in kwslists if key[0] in to_write}
    return kwslists


def write_kwslists(out: Path, system: Path, sets: list[SetLists]) -> None:
    """Part the hits of each set by keyword list, and give the keywords back the ids of their list."""
    for searched in sets:
        hits, language = Hits.load(system / searched.name / HITS), read_ecf(searched.ecf).language
        (out / searched.name).mkdir()
        for number, (list_name, path) in enumerate(searched.kwlists):
            kwlist = read_kwlist(path)
            kwids = [searched_kwid(kwid, number, len(searched.kwlists)) for kwid in kwlist.kwids]
            write_kwslist(
                out / _kwslist_path(searched.name, list_name),
                replace(hits.renumbered(kwids, hits.recordings), kwids=kwlist.kwids),
                language=kwlist.language or language,
                kwlist_filename=list_name,
            )


def _is_served_by_the_systems_kwslist(names: list[str]) -> bool:
    """That one names kwlist.xml. NIST's tools read no plain list, so its prepared copy, so called, serves."""
    return len(names) == 1 and (names[0] == KWLIST or not names[0].lower().endswith(".xml"))


def _kwslist_path(set_name: str, list_name: str) -> str:
    return f"{set_name}/{list_name.removesuffix('.xml')}.{KWSLIST}"
