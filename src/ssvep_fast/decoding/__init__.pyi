from ._itr import itr as itr
from ._mec import mec_power as mec_power
