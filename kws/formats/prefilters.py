"""KWSEval's prefilters, which cut keywords and reference words into the tokens that are compared."""

import re
import unicodedata
from collections.abc import Collection
from typing import Literal, TypeAlias, get_args

from kws.formats.text import split_fields

Prefilter: TypeAlias = Literal["charsplit", "notASCII", "deleteHyphens"]
PREFILTERS: tuple[Prefilter, ...] = get_args(Prefilter)


def apply_prefilters(text: str, prefilters: Collection[str]) -> list[str]:
    """The words of `text`, or with `charsplit` its characters. `notASCII` keeps runs of ASCII whole."""
    if "deleteHyphens" in prefilters:
        text = text.replace("-", " ")
    if "charsplit" in prefilters:
        token = r"[!-~]+|\S" if "notASCII" in prefilters else r"\S"
        return re.findall(token, unicodedata.normalize("NFC", text))
    return split_fields(text)
