"""Run any experiment in seconds: with every model shrunk, and its jobs in this process."""

from kws.acoustic.neural.options import LfmmiOptions, PerceptronOptions
from kws.kinds.corpus import DemoCorpus
from kws.kinds.models.sgmm import Sgmm
from kws.kinds.planner import Planner
from kws.options import Options
from kws.pretrained.hub import Pretrained
from tests.experiments import run_jobs

# Each option of one of these names is lowered to this value, if it is above it.
CEILINGS = {
    "gaussians": 40,
    "leaves": 30,
    "iterations": 3,
    "groups": 25,
    "substates": 40,
    "speaker_dimension": 2,
    "epochs": 4,
    "min_hours": 0,
    "batch_frames": 64,
    "context": 1,
    "input_noise": 0.1,
    "pretraining_epochs": 1,
    "layers": 2,
    "width": 32,
    "bottleneck": 16,
    "channels": 4,
    "batch_chunks": 4,
    "hidden_units": 8,
    "training_seconds": 10,
    "lattice_beam": 3,
    "max_active": 300,
    "keywords": 12,
    "train_minutes": 2,
    "dev_minutes": 0.5,
    "eval_minutes": 0.5,
}


def shrunk(value):
    if isinstance(value, dict):
        return {key: shrunk(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(shrunk, value))
    if not isinstance(value, Options):
        return value
    # An SGMM's Gaussians have full covariances, which the toy's few frames cannot feed.
    ceilings = CEILINGS | ({"gaussians": 4} if isinstance(value, Sgmm) else {})
    changes = {
        name: min(option, ceilings[name])
        if name in ceilings and isinstance(option, int | float)
        else shrunk(option)
        for name, option in value
    }
    # A network must learn in a few hundred steps.
    haste = {"learning_rate": 0.02} if isinstance(value, PerceptronOptions | LfmmiOptions) else {}
    return value.model_copy(update=changes | haste | smallest_pretrained(value))


def smallest_pretrained(options):
    if not isinstance(options, Pretrained):
        return {}
    quick = {"dimension": 24, "trial_windows": 1, "top_layer": 2, "tuned_layers": 1}
    return dict(Pretrained(checkpoint="openai/whisper-tiny")) | {
        name: value for name, value in quick.items() if name in type(options).model_fields
    }


def run_pending(recipe, cores, extra):
    run_jobs(recipe.pending.values(), recipe.workdir)
    return 0


def miniaturize(patch):
    plan_experiment, plan_demo = Planner.__init__, DemoCorpus.plan
    patch.setattr(
        Planner, "__init__", lambda self, full, workdir: plan_experiment(self, shrunk(full), workdir)
    )
    patch.setattr(DemoCorpus, "plan", lambda self, plan: plan_demo(shrunk(self), plan))
    patch.setattr("kws.cli.run.run_snakemake", run_pending)
    for default in ("ready_made.DEFAULT_WHISPER", "examples.DEFAULT_ENCODER"):
        patch.setattr(f"kws.kinds.searches.{default}", "openai/whisper-tiny")
    patch.setattr("kws.kinds.searches.ready_made.DEFAULT_CTC", {})
    patch.setattr("werkzeug.serving.BaseWSGIServer.serve_forever", lambda server: server.server_close())
