"""An end-to-end, Kaldi-style keyword-search recipe.

The names here are its Python API: for searching (docs/indexing.md), and for plug-ins (docs/plugins.md).
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "Hit": "kws.stages.speech_index.query",
    "InputError": "kws.errors",
    "SpeechIndex": "kws.stages.speech_index.query",
    "index_audio": "kws.stages.speech_index.audio",
    "index_lattices": "kws.stages.speech_index.lattices",
    # For stages of one's own.
    "Combiner": "kws.fusion.combiner",
    "FrameModel": "kws.stages.models.frame_model",
    "Hits": "kws.formats.hits",
    "ImportedCorpus": "kws.stages.corpus",
    "LatticeSearch": "kws.stages.searches.lattice",
    "Model": "kws.stages.models.model",
    "Normalizer": "kws.fusion.normalizer",
    "Search": "kws.stages.searches.search",
    "StageName": "kws.options",
    "Stream": "kws.features.stream",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    """Imported on first use, since every job imports this package."""
    if name not in _MODULES:
        raise AttributeError(f"module 'kws' has no attribute '{name}'")
    return getattr(importlib.import_module(_MODULES[name]), name)
