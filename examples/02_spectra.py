"""
Spectra and scalp maps
======================

The first thing to look at in a new study is whether there is a response, and where. This example
draws both for a simulated study of two subjects, as the report of `analyze` does.
"""

# %%
# `simulate_study` writes BrainVision recordings, trial logs and a study file.
from tempfile import TemporaryDirectory

import ssvep_fast as sf

with TemporaryDirectory() as folder:
    study = sf.simulate_study(folder, n_subjects=2, experiments=[1])
    occipital = sf.mean_spectra(study, method="exact")
    whole_cap = sf.mean_spectra(study, method="exact", channels="all")

# %%
# The power spectrum falls with frequency and has an alpha peak. The SNR spectrum divides each bin
# by its neighbours, which removes the slope and brings out the response and its harmonics.
figure = sf.report.plot_spectra(occipital.spectra.filter(frequency=13))

# %%
# The simulated response is largest over the occipital electrodes, at every frequency.
figure = sf.report.plot_scalp(whole_cap.channels)
# sphinx_gallery_thumbnail_number = 2
