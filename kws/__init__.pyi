from kws.errors import InputError as InputError
from kws.features.stream import Stream as Stream
from kws.formats.hits import Hits as Hits
from kws.fusion.combiner import Combiner as Combiner
from kws.fusion.normalizer import Normalizer as Normalizer
from kws.index.audio import index_audio as index_audio
from kws.index.clips import cut_clips as cut_clips
from kws.index.hit_files import write_hits as write_hits
from kws.index.lattices import index_lattices as index_lattices
from kws.index.query import Hit as Hit
from kws.index.query import SpeechIndex as SpeechIndex
from kws.index.removal import remove_recordings as remove_recordings
from kws.index.spoken_example import Example as Example
from kws.index.transcript_files import export_transcripts as export_transcripts
from kws.index.upgrade import upgrade_index as upgrade_index
from kws.kinds.corpus import ImportedCorpus as ImportedCorpus
from kws.kinds.models.frame_model import FrameModel as FrameModel
from kws.kinds.models.model import Model as Model
from kws.kinds.searches.lattice import LatticeSearch as LatticeSearch
from kws.kinds.searches.search import Search as Search
from kws.options import StageName as StageName
from kws.server.serving import serve as serve
from kws.system.model_file import export_model as export_model

__version__: str
