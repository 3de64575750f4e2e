import json
import shutil

import huggingface_hub
import pytest
from safetensors.torch import load_file, save_file

from kws.errors import InputError
from kws.options import parse_options
from kws.pretrained.families import load_encoder
from kws.pretrained.options import EncoderSource
from kws.workflow.plan import digest_of


@pytest.fixture
def folder(save_model, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return shutil.copytree(save_model("hubert")[1], tmp_path / "model")


def source(checkpoint, **options):
    return parse_options(EncoderSource, {"checkpoint": str(checkpoint), **options}, "config")


def edit_config(folder, **changes):
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_name_is_pinned_to_its_commit():
    tiny = source("openai/whisper-tiny")
    assert len(tiny.revision) == 40 and tiny.folder().name == tiny.revision
    assert digest_of(tiny) == digest_of(source("openai/whisper-tiny", revision="main"))
    assert digest_of(tiny) != digest_of(source("openai/whisper-tiny", revision="0" * 40))


def test_other_weights_in_a_folder_rename_jobs_and_stop_a_system_made_before(folder, save_model):
    before = source(folder)
    assert source(folder) == before
    shutil.copy(save_model("hubert", seed=1)[1] / "model.safetensors", folder)
    assert digest_of(source(folder)) != digest_of(before)
    with pytest.raises(InputError, match="not the weights that the system was made with"):
        before.folder()


def test_with_no_network_the_error_says_what_to_fetch_and_how(monkeypatch, tmp_path):
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path))
    with pytest.raises(InputError, match="hf download openai/whisper-base --revision main") as error:
        source("openai/whisper-base")
    assert "\n" not in str(error.value)


def test_a_models_own_code_is_never_run(folder, tmp_path):
    (folder / "custom.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    edit_config(folder, auto_map={"AutoModel": "custom.Model", "AutoConfig": "custom.Config"})
    assert len(load_encoder(source(folder), 2)[1].layers) == 2
    edit_config(folder, model_type="custom")
    with pytest.raises(InputError, match="of the type 'custom'"):
        load_encoder(source(folder), 2)
    assert not (tmp_path / "ran").exists()


def test_missing_or_damaged_weights_are_refused(folder):
    path = folder / "model.safetensors"
    save_file({name: array for name, array in load_file(path).items() if "layers.1." not in name}, path)
    with pytest.raises(InputError, match=r"lack the weights encoder\.layers\.1\."):
        load_encoder(source(folder), 2)
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(InputError, match="does not load"):
        load_encoder(source(folder), 2)
    path.unlink()
    with pytest.raises(InputError, match="give a folder that `save_pretrained` wrote"):
        source(folder)


def test_a_path_that_is_not_there_is_not_sought_on_the_hub(tmp_path):
    with pytest.raises(InputError, match="neither a folder nor a model's id"):
        source(tmp_path / "absent")
