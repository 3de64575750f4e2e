import pytest

from kws.errors import InputError
from kws.kinds.experiment import parse_experiment
from kws.workflow.config import find_config, presets, read_config, with_changes


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setenv("KWS_PLUGIN_PATH", "")
    monkeypatch.syspath_prepend("")


def experiment(*changes, config=None):
    return parse_experiment(with_changes(read_config(config or presets()["gmm"]), changes), "config")


def written(folder, text, name="own.yaml", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("name", presets())
def test_every_preset_is_valid(name):
    assert experiment(config=presets()[name]).searches


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("models.sat.gausians=5", "models.sat: unknown key 'gausians'; did you mean 'gaussians'"),
        ("modles.sat.leaves=5", "unknown key 'modles'; did you mean 'models'"),
        ("models.sat.kind=saat", "models.sat: unknown kind 'saat'; did you mean 'sat'"),
        (
            "models.sat.align_with=ldaa",
            "models.sat.align_with: no 'ldaa' among the models; did you mean 'lda'",
        ),
        ("models.sat.leaves=many", "models.sat.leaves: .*integer.*'many'"),
        ("searches.words.decoding.beam=-1", "searches.words.decoding.beam: .*greater than 0"),
        ("searches.words.units=wrod", "no 'wrod' among the units"),
        ("searches.words.model=null", "searches.words.model: this key is required"),
        ("models.tri.align_with=sat", "in a circle"),
        ("models.a/b={kind: mono, features: plp}", "letters, digits"),
        ("combinations.words={kind: combsum, of: [words, words]}", "words"),
        ("models.sat.kind=no_such_module:Model", "cannot load kind"),
        ("models.sat.kind=pathlib:Path", "must be a subclass"),
        ("combinations.both={kind: combsum, of: words}", "both.of: give a list"),
        ("models.sat.leaves", "KEY=VALUE"),
    ],
)
def test_a_mistake_is_named_with_its_key(change, message):
    with pytest.raises(InputError, match=message):
        experiment(change)


def test_all_mistakes_are_told_at_once():
    with pytest.raises(InputError, match="2 problems"):
        experiment("models.sat.gausians=5", "models.tri.leaves=0")


def test_a_config_is_laid_over_the_one_it_extends(tmp_path):
    text = "extends: gmm\ncorpus: {path: speech}\n"
    text += "models:\n  sat: {leaves: 7}\n  tri: null\n  lda: {kind: tri, align_with: mono}"
    own = experiment(config=written(tmp_path, text, "gmm.yaml"))
    assert (own.models["sat"].leaves, own.models["sat"].align_with) == (7, "lda")
    assert [model.kind for model in own.models.values()] == ["mono", "tri", "sat"]
    assert own.corpus.path == tmp_path / "speech"


def test_null_is_a_value_where_an_option_allows_it_and_else_the_default():
    own = experiment(
        "searches.words.normalize={kind: expected_twv, threshold: null}",
        "searches.ppm={kind: point_process, model: sat, word_models: {prior_examples: null}}",
        "models.sat.leaves=7",
        "models.sat={leaves: null, pitch: null}",
        "models.theirs={kind: external, align_with: sat, archives: {dev: a.ark, test: null}}",
        "searches.words.kind=null",
    )
    assert own.searches["words"].normalize.threshold is None
    assert own.searches["ppm"].word_models.prior_examples is None
    assert own.models["sat"].leaves == type(own.models["sat"]).model_fields["leaves"].default != 7
    assert list(own.models["theirs"].archives) == ["dev"]


def test_naming_the_corpuss_kind_keeps_its_path(tmp_path):
    own = experiment(f"corpus={{kind: auto, path: {tmp_path}}}", "corpus.kind=babel")
    assert (own.corpus.kind, own.corpus.path) == ("babel", tmp_path)


def test_an_option_can_be_set_on_a_stage_given_by_its_kind_alone():
    assert experiment("features.plp=streams", "features.plp.deltas=1").features["plp"].deltas == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = "# Tiếng Việt\r\nextends: gmm\r\n\r\nmax_failed_share: 1e-2\r\n"
    assert experiment(config=written(tmp_path, text, encoding=encoding)).max_failed_share == 0.01


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("models:\n\tsat: {}\n", r"own.yaml:2: .*spaces, not tabs"),
        ("extends: gmm\nmodels: {}\nmodels: {}\n", "own.yaml:3: .*'models' is given twice"),
        ("- gmm\n", "a mapping of sections"),
        ("extends:\n", "`extends` is empty"),
        ("extends: gmn\n", "did you mean 'gmm'"),
        ("extends: other.yaml\n", "extends itself"),
    ],
)
def test_a_broken_file_is_named_with_the_cause(tmp_path, text, message):
    written(tmp_path, "extends: own.yaml\n", "other.yaml")
    with pytest.raises(InputError, match=message):
        read_config(written(tmp_path, text))


def test_an_unknown_config_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="did you mean 'gmm'"):
        find_config("GMM", tmp_path)
