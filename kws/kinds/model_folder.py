"""What a trained model's folder holds, for the stages that read one."""

import shutil
from collections.abc import Collection
from pathlib import Path

from kws.features.table import SCP
from kws.workflow.layout import RECORD, VERIFIED

MODEL = "model"
HMM = f"{MODEL}/hmm"
# Of the set that the model was trained on.
ALIGNMENTS = "alignments"
# A SAT model's twin for features that are not adapted yet.
UNADAPTED = "unadapted"


def copy_model_folder(trained: Path, out: Path, without: Collection[str] = ()) -> None:
    """The feature tables that a model keeps are left behind: they are those of its training set."""
    left_out = {*without, RECORD, VERIFIED, *(path.parent.name for path in trained.glob(f"*/{SCP}"))}
    shutil.copytree(
        trained, out, ignore=lambda folder, _: left_out if Path(folder) == trained else (), dirs_exist_ok=True
    )
