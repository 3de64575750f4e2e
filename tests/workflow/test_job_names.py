"""A job's name is how a later release finds what a user has trained, so these names must not change.

Change a name here only with its preset, or with a `revision` that mends a wrong result.
"""

import pytest

from kws.experiment.systems import plan_system
from tests.experiments import plan_preset

# A preset, a system of it on the demo, and that system's folder.
NAMES = [
    ("default", "final", "exp/combine/log_linear-72c16e96be22"),
    ("best", "final", "exp/combine/log_linear-2a919eaba751"),
    ("chen", "s1+s2+s3", "exp/combine/fusionx-4746be2b4951"),
    ("dnn", "smbr", "exp/normalize/kst-438e8163a016"),
    ("fusion", "p2", "exp/combine/bbn-dedac050fdc6"),
    ("karakos", "p2", "exp/combine/bbn-b51bb76a27b5"),
    ("loan_words", "respelled", "exp/normalize/kst-d4d8fc58e495"),
    ("oov", "final", "exp/combine/log_linear-2d790a9c4776"),
    ("ppm", "ppm_lattice", "exp/normalize/kst-af6da8b96adf"),
    ("sgmm", "sgmm_mmi", "exp/normalize/kst-59dc0675f265"),
    ("tandem", "words", "exp/normalize/kst-6574065d1197"),
    ("wegmann", "baseline+bno+plp", "exp/combine/max-cd9be26d40dd"),
]


@pytest.mark.parametrize(("preset", "system", "folder"), NAMES)
def test_a_system_keeps_its_folder(tmp_path, preset, system, folder):
    assert plan_system(plan_preset(preset, tmp_path), system).path == folder


@pytest.mark.parametrize("device", ["cpu", "cuda", "cuda:1"])
@pytest.mark.parametrize(
    ("preset", "stage", "system"), [("dnn", "models.dnn", "smbr"), ("tandem", "features.tandem", "words")]
)
def test_the_device_is_no_part_of_a_name(tmp_path, preset, stage, system, device):
    folders = {row[0]: row[2] for row in NAMES}
    assert (
        plan_system(plan_preset(preset, tmp_path, f"{stage}.device={device}"), system).path == folders[preset]
    )
