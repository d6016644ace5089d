from ._estimate import AlphaEstimate as AlphaEstimate
from ._estimate import estimate_alpha as estimate_alpha
from ._mcnemar import McNemar as McNemar
from ._mcnemar import mcnemar as mcnemar
from ._settings import AlphaSettings as AlphaSettings
from ._tables import AlphaTables as AlphaTables
from ._tables import alpha_tables as alpha_tables
