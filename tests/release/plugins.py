"""The plug-ins of the first release's manual, and an importer as it describes one."""

from pathlib import Path

import numpy as np

import kws
from kws.corpus.sources import Recording, Segment, SourceCorpus, SourceSet
from kws.features.framing import cut_frames
from kws.formats.datadir import FileLine


class Loudness(kws.Stream):
    floor: float = 1.0

    def extract(self, samples, rate):
        return np.log(cut_frames(samples, rate).var(axis=1, keepdims=True) + self.floor)


class NearestMean(kws.FrameModel):
    def train(self, out, examples, pdf_count):
        sums, counts = 0, np.full(pdf_count, 1e-3)
        for features, pdfs in examples():
            is_of_pdf = pdfs == np.arange(pdf_count)[:, None]
            sums, counts = sums + is_of_pdf @ features, counts + is_of_pdf.sum(axis=1)
        np.save(out / "means.npy", sums / counts[:, None])

    def scorer(self, trained):
        means = np.load(trained / "means.npy")
        return lambda features: features @ means.T - (means**2).sum(axis=1) / 2


class Power(kws.Normalizer):
    exponent: float = 0.5

    def apply(self, parameters, hits, task):
        return hits.score**self.exponent


class Pool(kws.Combiner):
    def apply(self, parameters, lists, task):
        pooled = kws.Hits.concatenate(lists)
        middle = np.round(pooled.start + pooled.duration / 2)
        places = np.column_stack([pooled.keyword, pooled.recording, middle])
        best_first = np.argsort(-pooled.score)
        return pooled.select(best_first[np.unique(places[best_first], axis=0, return_index=True)[1]])


class LongHits(kws.LatticeSearch):
    seconds: float = 0.1

    def open(self, index, resources):
        search = super().open(index, resources)

        def long_hits(kwlist):
            hits = search(kwlist)
            return hits.select(hits.duration >= self.seconds)

        return long_hits


class FirstSecond(kws.Search):
    """Plans a job of its own, on the inputs that the planner offers."""

    model: kws.StageName

    def plan_index(self, planner, name, set_name):
        return planner.plan.add(
            "index",
            name_a_recording,
            f"list {set_name}",
            speech=planner.corpus.speech(set_name),
            features=planner.features("plp", set_name),
            inputs=planner.model_inputs(self.model, set_name),
            model=planner.model(self.model),
        )

    def plan_resources(self, planner, name):
        return {"lexicon": planner.corpus.lexicon}

    def open(self, index, resources):
        assert resources["lexicon"].is_file()
        file, channel = (index / "recording").read_text().split()

        def first_second(kwlist):
            kwids = [keyword.kwid for keyword in kwlist.keywords]
            ones = np.ones(len(kwids))
            places = np.arange(len(kwids)), np.zeros(len(kwids), int)
            return kws.Hits.from_columns(kwids, [(file, int(channel))], *places, 0 * ones, ones, ones / 2)

        return first_second


def name_a_recording(out: Path, speech: Path, features: Path, inputs: Path, model: Path):
    assert (features / "feats.scp").is_file() and inputs.is_dir() and model.is_dir()
    file = (speech / "reco2file_and_channel").read_text().split()[1]
    (out / "recording").write_text(f"{file} 1")


class Tables(kws.ImportedCorpus):
    """Reads the data directories itself."""

    def read(self, root, workdir, problems):
        sets = {}
        for name in ("train", "dev"):
            scp, segments, text, speakers = (
                {
                    key: fields
                    for key, *fields in map(str.split, (root / name / file).read_text().splitlines())
                }
                for file in ("wav.scp", "segments", "text", "utt2spk")
            )
            place = FileLine(root / name / "segments")
            sets[name] = SourceSet(
                root / name,
                {key: Recording(root / path, place) for key, (path,) in scp.items()},
                [
                    Segment(key, file, *speakers[key], float(start), float(end), place, tuple(text[key]))
                    for key, (file, start, end) in segments.items()
                ],
                transcribed=True,
            )
        return SourceCorpus("english", sets, None)
