from kws.errors import InputError as InputError
from kws.features.stream import Stream as Stream
from kws.formats.hits import Hits as Hits
from kws.fusion.combiner import Combiner as Combiner
from kws.fusion.normalizer import Normalizer as Normalizer
from kws.options import StageName as StageName
from kws.stages.corpus import ImportedCorpus as ImportedCorpus
from kws.stages.models.frame_model import FrameModel as FrameModel
from kws.stages.models.model import Model as Model
from kws.stages.searches.lattice import LatticeSearch as LatticeSearch
from kws.stages.searches.search import Search as Search
from kws.stages.speech_index.audio import index_audio as index_audio
from kws.stages.speech_index.lattices import index_lattices as index_lattices
from kws.stages.speech_index.query import Hit as Hit
from kws.stages.speech_index.query import SpeechIndex as SpeechIndex

__version__: str
