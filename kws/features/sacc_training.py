"""Training of the SAcC classifier."""

import logging
from collections.abc import Iterable

import numpy as np

from kws.features.framing import TELEPHONE_RATE
from kws.features.sacc import PITCH_CLASSES, PitchClassifier, project
from kws.features.sacc_examples import make_examples
from kws.features.subbands import BANDS, LAGS, correlograms
from kws.progress import track
from kws.units import Floats, Hertz, Ints, Seconds

COMPONENTS = 10
CLIPS_FOR_COMPONENTS = 60
BATCH = 256
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.05

logger = logging.getLogger(__name__)


def train_classifier(
    speech: Iterable[Floats], rate: Hertz, seconds: Seconds, hidden_units: int, epochs: int
) -> PitchClassifier:
    random = np.random.default_rng(0)
    examples = list(make_examples(speech, rate, seconds, random))
    components = principal_components(samples for samples, _ in examples[:CLIPS_FOR_COMPONENTS])
    inputs = np.concatenate([project(samples, TELEPHONE_RATE, components) for samples, _ in examples])
    labels = np.concatenate([labels for _, labels in examples])
    classifier = PitchClassifier(
        components,
        random.standard_normal((inputs.shape[1], hidden_units), np.float32) * inputs.shape[1] ** -0.5,
        np.zeros(hidden_units, np.float32),
        random.standard_normal((hidden_units, PITCH_CLASSES + 1), np.float32) * hidden_units**-0.5,
        np.zeros(PITCH_CLASSES + 1, np.float32),
    )
    _fit(classifier, inputs, labels, epochs, random)
    accuracy = np.mean(np.abs(classifier.forward(inputs)[1].argmax(axis=1) - labels) <= 1)
    logger.info("SAcC: %.1f%% of %d training frames are within one class", 100 * accuracy, len(labels))
    return classifier


def principal_components(signals: Iterable[Floats]) -> Floats:
    """For each band, the leading directions of its autocorrelation, scaled to give unit mean square."""
    scatter, count = np.zeros((BANDS, LAGS, LAGS)), 0
    for samples in signals:
        for block in correlograms(samples, TELEPHONE_RATE):
            scatter += block.transpose(0, 2, 1) @ block
            count += block.shape[1]
    variances, directions = np.linalg.eigh(scatter / count)
    scaled = directions[:, :, -COMPONENTS:] / np.sqrt(variances[:, None, -COMPONENTS:] + 1e-2)
    return scaled.astype(np.float32)


def gradients(classifier: PitchClassifier, inputs: Floats, labels: Ints) -> dict[str, Floats]:
    """The gradient of the mean cross-entropy for each of the perceptron's arrays."""
    hidden, error = classifier.forward(inputs)
    error[np.arange(len(labels)), labels] -= 1
    error /= len(labels)
    hidden_error = (error @ classifier.output_weights.T) * (hidden > 0)
    return {
        "hidden_weights": inputs.T @ hidden_error,
        "hidden_bias": hidden_error.sum(axis=0),
        "output_weights": hidden.T @ error,
        "output_bias": error.sum(axis=0),
    }


def _fit(
    classifier: PitchClassifier, inputs: Floats, labels: Ints, epochs: int, random: np.random.Generator
) -> None:
    """Adam with decoupled weight decay, and a rate that falls to zero."""
    batch_count = -(-len(labels) // BATCH)
    batches = (
        batch for _ in range(epochs) for batch in np.array_split(random.permutation(len(labels)), batch_count)
    )
    moments: dict[str, tuple[Floats, Floats]] = {}
    for step, batch in enumerate(track(batches, "SAcC batches", epochs * batch_count)):
        rate = LEARNING_RATE * (1 - step / (epochs * batch_count))
        for name, gradient in gradients(classifier, inputs[batch], labels[batch]).items():
            mean, square = moments.setdefault(name, (gradient.copy(), gradient**2))
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            weights = getattr(classifier, name)
            weights -= rate * (mean / (np.sqrt(square) + 1e-8) + WEIGHT_DECAY * weights)
