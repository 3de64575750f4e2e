"""An index's transcripts as CTM, WebVTT or plain text."""

from collections.abc import Collection
from pathlib import Path
from typing import Literal

from kws.arguments import File, public
from kws.errors import InputError
from kws.formats.captions import cues_of, plain_text, vtt_text
from kws.formats.ctm import ctm_text
from kws.index.catalogue import Catalogue
from kws.index.outputs import by_file, check_outside, is_one_file, paths_for, save_new
from kws.index.transcripts import Transcripts

SUFFIXES = {"ctm": ".ctm", "vtt": ".vtt", "text": ".txt"}


@public
def export_transcripts(
    index: File, output: File, *, format: Literal["ctm", "vtt", "text"], recordings: Collection[str] = ()
) -> list[Path]:
    """Write the best words of the index's recordings, or of those named. Returns the files written.

    The folder `output` gets `words.ctm`, or a file for each recording. A name with the format's extension
    is taken as the file itself.
    """
    folder, output, suffix = Path(index), Path(output), SUFFIXES[format]
    catalogue = Catalogue.read(folder)
    check_outside(folder, output)
    if not any(recording.transcripts for recording in catalogue.recordings):
        raise InputError("this index has no transcripts, as none of its searches recognises words", folder)
    files, transcripts = by_file(catalogue.recordings, recordings), Transcripts(folder, catalogue)
    if format == "ctm":
        words = (
            word._replace(file=name)
            for name, channels in files.items()
            for recording in channels
            for word in transcripts.between(recording)
        )
        return save_new({output if is_one_file(output, suffix) else output / "words.ctm": ctm_text(words)})
    texts = {}
    for name, path in paths_for(files, by_file(catalogue.recordings), output, suffix).items():
        cues = []
        for recording in files[name]:
            voice = f"Channel {recording.channel}" if len(files[name]) > 1 else ""
            cues += cues_of(transcripts.between(recording), voice)
        texts[path] = vtt_text(cues) if format == "vtt" else plain_text(cues)
    return save_new(texts)
