"""The size and the difficulty of the demo corpus."""

from pydantic import Field

from kws.options import Options


class DemoOptions(Options):
    train_minutes: float = Field(default=50, ge=0.25, le=1200)
    """Length of the training calls."""
    dev_minutes: float = Field(default=20, ge=0.25, le=600)
    """Length of the calls to tune on."""
    eval_minutes: float = Field(default=20, ge=0.25, le=600)
    """Length of the calls to report on."""
    call_seconds: float = Field(default=75, ge=10, le=600)
    """Length of one side of a call. Each side has a speaker of its own."""
    snr_db: float = Field(default=12, ge=-10, le=60)
    """Mean ratio of speech to noise; a call lies within 6 dB of it."""
    keywords: int = Field(default=400, ge=1)
    """How many keywords dev and eval have each, at most."""
    seed: int = Field(default=0, ge=0)
    """Decides the text, the voices, the noise and the keywords."""
