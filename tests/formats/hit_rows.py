"""Tables of hits as plain rows of (kwid, file, channel, start, duration, score)."""

from kws.formats.hits import Hits


def from_rows(kwids, rows):
    number, recordings = {kwid: index for index, kwid in enumerate(kwids)}, {}
    numbered = [
        (number[kwid], recordings.setdefault((file, channel), len(recordings)), *rest)
        for kwid, file, channel, *rest in rows
    ]
    return Hits.from_columns(kwids, recordings, *zip(*numbered, strict=True))


def as_rows(hits):
    columns = zip(hits.keyword, hits.recording, hits.start, hits.duration, hits.score, strict=True)
    return [(hits.kwids[keyword], *hits.recordings[place], *rest) for keyword, place, *rest in columns]


def scores_by_place(hits):
    return {
        (kwid, file, channel, round(start, 2)): score
        for kwid, file, channel, start, _, score in as_rows(hits)
    }
