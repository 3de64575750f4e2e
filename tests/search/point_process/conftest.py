import numpy as np

from kws.search.places import Place
from kws.search.point_process.events import Events
from kws.search.point_process.index import EventIndex

STEP = 0.02


def events_of(steps, units, length, weights=None):
    weights = np.ones(len(steps)) if weights is None else weights
    return Events(np.array(steps, np.int32), np.array(units, np.int32), np.array(weights, np.float32), length)


def random_events(random, length, count, unit_count):
    steps = np.sort(random.integers(length, size=count))
    return events_of(steps, random.integers(unit_count, size=count), length, random.uniform(0.3, 1.4, count))


def index_of(*utterances):
    events = {f"u{number}": own for number, own in enumerate(utterances)}
    places = {name: Place("file", 1, 100.0 * number) for number, name in enumerate(events)}
    return EventIndex.of_utterances(events, places, STEP)
