from pydantic import Field
from kws.corpus.sources import DEV
from kws.kinds.searches.search import Search
from kws.kinds.searches.whisper_decoding import *
class WhisperSearch(Search, Pretrained):
    language: str = "auto"
    device: str = "auto"
    trial_windows: int = 3
    min_recall: float = 0.1
    branching: float = 2.5
    def _whisper(self):
        return {"model": Pretrained(checkpoint=self.checkpoint, revision=self.revision), "device": self.device, "language": self.language}
    def plan_decoding(self, planner, name, set_name):
        trial = planner.plan.add("tune", try_whisper, f"try {name} on dev", **self._whisper(), speech=planner.corpus.speech(DEV), text=planner.corpus.text(DEV), windows=self.trial_windows, min_recall=self.min_recall)
        return planner.plan.scatter(planner.plan.add("decode", decode_with_whisper, f"decode {set_name} with {name}", **self._whisper(), speech=planner.corpus.speech(set_name), trial=trial, branching=self.branching), decode_with_whisper, join_decodings)
