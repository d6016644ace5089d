"""Take `ssvep_fast.timing` from this checkout, whichever commit is installed.

asv installs one commit after another. All must be timed by the same code, and the first have none.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

_NAME = "ssvep_fast.timing"

if _NAME not in sys.modules:
    _file = Path(__file__).parents[1] / "src/ssvep_fast/timing/__init__.py"
    sys.modules[_NAME] = module_from_spec(spec_from_file_location(_NAME, _file))
