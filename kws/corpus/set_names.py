"""Which set a folder, a file or a table's cell stands for."""

import re

from kws.corpus.sources import DEV, TRAIN

TEST = "test"

_TRAINING = ("train", "training")
_DEVELOPMENT = ("dev", "devel", "development", "val", "valid", "validation")
_TESTING = ("test", "testing", "eval", "evaluation")


def set_named(name: str, anywhere: bool = False) -> str | None:
    """`train` or `dev` for any of their usual names, and a test set's own name; None for other names.

    The word must begin the name, as in dev-clean, unless it may stand `anywhere`, as in cuts_dev.
    """
    name = name.lower()
    for word in list(re.finditer(r"[^\W\d_]+", name))[: None if anywhere else 1]:
        if word[0] in _TRAINING:
            return TRAIN
        if word[0] in _DEVELOPMENT:
            return DEV
        if word[0] in _TESTING:
            return as_set_name(name[word.start() :])
    return None


def as_set_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name).strip("_-") or TEST
