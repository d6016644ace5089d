from ._checks import check_design as check_design
from ._design import Design as Design
from ._luminance import frame_luminance as frame_luminance
from ._presets import load_design as load_design
from ._raster import rasterize as rasterize
from ._render import render_stimuli as render_stimuli
from ._schedule import make_schedule as make_schedule
from ._verify import verify_video as verify_video
