"""An end-to-end, Kaldi-style keyword-search recipe.

The names here are its Python API: for indexing, searching and plug-ins, each described under docs/.
"""

import importlib
from typing import Any

from kws import kernel_cache

__version__ = "0.1.0"

kernel_cache.install()

_MODULES = {
    "Example": "kws.index.spoken_example",
    "Hit": "kws.index.query",
    "InputError": "kws.errors",
    "SpeechIndex": "kws.index.query",
    "cut_clips": "kws.index.clips",
    "export_model": "kws.system.model_file",
    "export_transcripts": "kws.index.transcript_files",
    "index_audio": "kws.index.audio",
    "index_lattices": "kws.index.lattices",
    "remove_recordings": "kws.index.removal",
    "serve": "kws.server.serving",
    "upgrade_index": "kws.index.upgrade",
    "write_hits": "kws.index.hit_files",
    # For plug-ins.
    "Combiner": "kws.fusion.combiner",
    "FrameModel": "kws.kinds.models.frame_model",
    "Hits": "kws.formats.hits",
    "ImportedCorpus": "kws.kinds.corpus",
    "LatticeSearch": "kws.kinds.searches.lattice",
    "Model": "kws.kinds.models.model",
    "Normalizer": "kws.fusion.normalizer",
    "Search": "kws.kinds.searches.search",
    "StageName": "kws.options",
    "Stream": "kws.features.stream",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    """Imported on first use, since every job imports this package."""
    if name not in _MODULES:
        raise AttributeError(f"module 'kws' has no attribute '{name}'")
    return getattr(importlib.import_module(_MODULES[name]), name)
