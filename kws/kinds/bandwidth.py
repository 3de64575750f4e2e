"""Features at the rate that a corpus's audio allows."""

from typing import Any

from kws.kinds.experiment import Experiment
from kws.kinds.features import StreamFeatures
from kws.kinds.prepared_corpus import Bandwidth
from kws.units import Hertz
from kws.workflow.config import Settings, merged

WIDEBAND: Hertz = 16000


def fit_to_bandwidth(
    settings: Settings, experiment: Experiment, bandwidth: Bandwidth
) -> tuple[Settings, str]:
    """The settings for wideband audio, and what to tell the user. They are `settings` if none changes."""
    streams = {name: kind for name, kind in experiment.features.items() if isinstance(kind, StreamFeatures)}
    unset = [name for name, kind in streams.items() if "sample_rate" not in kind.model_fields_set]
    if not unset or bandwidth.sample_rate < WIDEBAND:
        return settings, ""
    audio, names = f"The audio has {bandwidth.sample_rate / 1000:g} kHz", ", ".join(unset)
    # Tables at different rates may not be pasted, so one rate that is given holds the others back.
    if not bandwidth.decides_features or len(unset) < len(streams):
        remedy = " ".join(f"--set features.{name}.sample_rate={WIDEBAND}" for name in unset)
        return settings, f"{audio}, but the features {names} resample it to 8 kHz. For more, add {remedy}"
    rates: dict[str, Any] = {name: {"sample_rate": WIDEBAND} for name in unset}
    return merged(settings, {"features": rates}), f"{audio}, so the features {names} are made at 16 kHz."
