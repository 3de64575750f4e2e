"""A job's name is how a later release finds what a user has trained, so these names must not change.

Change a name here only with its preset, or with a `revision` that mends a wrong result.
"""

import pytest
from pydantic import Field, create_model

from kws.experiment.systems import plan_system
from kws.kinds.models.tdnn import Tdnn
from kws.lattice.decoder import BeamOptions
from kws.workflow.plan import Plan, digest_of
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


def test_a_network_that_the_first_release_trained_on_a_gpu_is_found_from_any_device(tmp_path):
    released = "exp/train/dnn-723e586d9a55"
    (tmp_path / released).mkdir(parents=True)
    for device in ("cuda", "cpu", "auto"):
        assert plan_preset("dnn", tmp_path, f"models.dnn.device={device}").model("dnn").path == released


def in_a_later_release(options_class, **fields):
    return create_model(
        options_class.__name__, __base__=options_class, __module__=options_class.__module__, **fields
    )


def test_a_new_option_names_a_job_only_when_it_is_set():
    later = in_a_later_release(
        BeamOptions, slack=(float, 0.5), first_pass=(BeamOptions, Field({}, validate_default=True))
    )
    assert digest_of(later()) == digest_of(later(slack=0.5, first_pass={})) == digest_of(BeamOptions())
    assert len({digest_of(each) for each in (later(), later(slack=0), later(first_pass={"beam": 1}))}) == 3


def test_the_default_of_an_option_that_a_job_does_not_read_may_change():
    now, later = Tdnn(align_with="sat"), in_a_later_release(Tdnn, threads=(int, 64))(align_with="sat")
    assert digest_of(later.without("threads")) == digest_of(now.without("threads"))
    assert digest_of(later) != digest_of(now)


def test_a_new_argument_names_a_job_only_when_it_is_not_the_default(tmp_path):
    def decode(out, beam, lists=()):
        raise NotImplementedError

    decode.__module__ = "kws.decoding"
    calls = {}, {"lists": []}, {"lists": ["second"]}
    before, default, other = (Plan(tmp_path).add("decode", decode, "", beam=9, **more) for more in calls)
    assert before == default != other
