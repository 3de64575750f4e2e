"""The module paths of the first release, kept so that plug-ins written against it still import.

Each old path gives the very module that now has its code. New code imports from `kws.workflow`,
`kws.kinds`, `kws.experiment` and `kws.index`.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# The first entry that begins a path decides where it went.
MOVED = {
    "jobs.agenda": "experiment.agenda",
    "jobs.snakemake": "experiment.snakemake",
    "jobs": "workflow",
    "config": "workflow.config",
    "speech_index.system": "system.workdir",
    "speech_index": "index",
    **{name: f"experiment.{name}" for name in ("export", "recipe", "results", "systems", "trained")},
    **{name: f"kinds.{name}" for name in ("bottleneck", "corpus", "experiment", "features", "models")},
    **{name: f"kinds.{name}" for name in ("planner", "prepared_corpus", "reference", "searches", "units")},
}


def _present_name(old_name: str) -> str | None:
    for old, new in MOVED.items():
        if f"{old_name}.".startswith(f"{__name__}.{old}."):
            return f"kws.{new}{old_name.removeprefix(f'{__name__}.{old}')}"
    return None


class _MovedModules:
    """An import hook that answers an old path with the module at its new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        present = _present_name(name)
        if present is None or find_spec(present) is None:
            return None
        return ModuleSpec(name, self, loader_state=present)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


sys.meta_path.insert(0, _MovedModules())
