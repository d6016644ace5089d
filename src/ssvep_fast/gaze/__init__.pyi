from ._events import detect_events as detect_events
from ._settings import GazeSettings as GazeSettings
from ._trials import TrialGaze as TrialGaze
from ._trials import trial_gaze as trial_gaze
