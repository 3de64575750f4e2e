"""Signs in a run's findings that its figures and decisions are not to be trusted."""

from collections.abc import Iterator, Mapping
from typing import Any

from kws.corpus.sources import DEV
from kws.report import wording
from kws.report.findings import error_rates, set_of

MIN_DEV_KEYWORDS = 50
HOPELESS_WER = 85.0


def cautions(findings: Mapping[str, Any]) -> Iterator[str]:
    if "results" not in findings:
        return
    dev = [
        each["systems"][findings["final"]] for name, each in findings["sets"].items() if set_of(name) == DEV
    ]
    final = {key: sum(each[key] for each in dev) for key in ("keywords", "correct", "false_alarms")}
    if final["keywords"] < MIN_DEV_KEYWORDS:
        yield (
            f"dev has {wording.counted(final['keywords'], 'keyword')} of its list, too few to tune "
            "thresholds and fusions on. Give dev a longer list, or none, to have one drawn from its "
            "transcripts; a short list of your own belongs in the folder of the set to search."
        )
    if final["keywords"] and not final["correct"] + final["false_alarms"]:
        yield "no threshold pays on dev, so hardly any hit is a YES. The hits are still ranked."
    rate = error_rates(findings["results"])[-1]
    rates = [row[rate] for row in findings["results"] if row["set"] == DEV and row[rate] is not None]
    if rates and min(rates) > HOPELESS_WER:
        yield (
            f"the best {rate.upper()} on dev is {min(rates):.0f}%. Train on an hour or more of several "
            "speakers, and check that the transcripts match the audio."
        )
