from ._lsl import LslStream as LslStream
from ._replay import score_replay as score_replay
from ._session import run_speller as run_speller
from ._settings import SpellerSettings as SpellerSettings
from ._simulated import SimulatedUser as SimulatedUser
from ._sources import Replay as Replay
from ._speller import Speller as Speller
from ._speller import View as View
