"""A trained system as one file: `search/` has what an index keeps, and `trained/` what indexing reads."""

from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import ValidationError

from kws.arguments import File, public
from kws.errors import InputError
from kws.fusion.faint_hits import FaintHits
from kws.fusion.probability import HitProbability
from kws.system.archive import MANIFEST, Archive, begins_like_a_model, write_archive
from kws.system.contents import files_to_pack
from kws.system.origin import Origin
from kws.system.pipeline import Pipeline
from kws.system.plugins import only_trusted_plugins
from kws.system.stored import StoredSystem
from kws.system.trained import Recognizer, TrainedSystem
from kws.system.workdir import SystemInWorkdir

SEARCH, TRAINED = "search", "trained"


@public
def export_model(workdir: File, file: File, *, system: str | None = None) -> None:
    """Write a system of the last experiment in `workdir`, by default `final`, as one file."""
    root, path = Path(workdir).absolute(), Path(file)
    if path.exists() and not (path.is_file() and begins_like_a_model(path)):
        raise InputError(
            "this is there already, and only a model file is overwritten; choose a new name", path
        )
    if not path.parent.is_dir():
        raise InputError("its folder does not exist; make it first", path)
    trained = SystemInWorkdir.of_last_run(root, system)
    with TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
        (folder := Path(scratch, SEARCH)).mkdir()
        stored = trained.store(folder)
        # Planned as the reader will plan it, so that what it will ask for is what is packed.
        inputs = Pipeline(Origin.model_validate(stored.origin), root, folder).plan_batch().trained_inputs()
        files = {
            f"{top}/{packed.relative_to(base).as_posix()}": packed
            for top, base, names in ((SEARCH, folder, stored.paths()), (TRAINED, root, inputs))
            for name in names
            for packed in files_to_pack(base / name)
        }
        write_archive(path, {"system": stored.model_dump(mode="json"), "inputs": sorted(inputs)}, files)


class SystemInFile(TrainedSystem):
    """The whole file is checked as it is opened."""

    def __init__(self, path: Path, plugins: Collection[str]):
        self._archive = archive = Archive(path)
        try:
            self._stored = StoredSystem.model_validate(archive.manifest.get("system"))
            origin = Origin.model_validate(self._stored.origin)
        except ValidationError as error:
            raise archive.damaged(f"{MANIFEST}: {error.errors()[0]['msg']}") from error
        with only_trusted_plugins(path, plugins):
            # The file stands in for a work directory in which nothing is found.
            self.pipeline = Pipeline(origin, path, workdir=path)
        try:
            inputs = sorted(self.pipeline.plan_batch().trained_inputs())
        except KeyError as error:
            raise archive.damaged(f"{MANIFEST} lacks {error}") from error
        if (self.pipeline.part_keys(), inputs) != (self._stored.part_keys, archive.manifest.get("inputs")):
            raise InputError(
                "this release or a plug-in would index unlike the code that exported this model; use that "
                "code, or export the model again",
                path,
            )

    def store(self, folder: Path) -> StoredSystem:
        self._extract(SEARCH, folder, self._stored.paths())
        return self._stored.model_copy(update={"folder": folder.name})

    def probability(self) -> HitProbability | None:
        return self._stored.probability

    def faint_hits(self) -> dict[str, FaintHits] | None:
        return self._stored.faint_hits

    def recognizer(self, scratch: Path) -> Recognizer:
        self._extract(TRAINED, scratch / TRAINED, self._archive.manifest["inputs"])
        return Recognizer(self.pipeline, scratch / TRAINED)

    def _extract(self, top: str, out: Path, wanted: Collection[str]) -> None:
        self._archive.extract(top, out)
        # A zip file keeps no empty folders.
        for name in wanted:
            if not (out / name).exists():
                (out / name).mkdir(parents=True)
