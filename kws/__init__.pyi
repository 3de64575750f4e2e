from kws.errors import InputError as InputError
from kws.stages.speech_index.audio import index_audio as index_audio
from kws.stages.speech_index.lattices import index_lattices as index_lattices
from kws.stages.speech_index.query import Hit as Hit
from kws.stages.speech_index.query import SpeechIndex as SpeechIndex

__version__: str
