"""
Choose a window and a kernel
============================

A sweep scores a study with every combination of settings. It judges each by how well it tells a
stimulus from the other trials, as the area under the ROC curve. This study is simulated.
"""

# %%
from tempfile import TemporaryDirectory

import ssvep_fast as sf

with TemporaryDirectory() as folder:
    study = sf.simulate_study(folder, n_subjects=4, experiments=[1])
    cells = sf.sweep(
        study,
        windows=[1.5, 2, 2.5, 3, 3.5],
        n_neighbors=[2, 3, 4, 6, 8],
        n_skip=[0, 1],
        method="exact",
        summary=True,
    )

# %%
# The best cell is outlined. Dots mark the cells that a paired test cannot tell from it.
figure = sf.report.plot_sweep(cells, value="auc")
