"""Small simulated studies, and a Dask cluster on loopback."""

import numpy as np
import pybv
import pytest
from distributed import Client, LocalCluster

SFREQ = 128
CAP = ["Fp1", "Fz", "Cz", "Pz", "PO3", "PO4", "O1", "Oz", "O2"]


@pytest.fixture(scope="session")
def write_recording():
    """White noise of 5 µV, with a trial every 5 s. `edit(data, onsets)` plants anything else."""

    def write(path, codes, seed, ch_names=CAP, edit=None):
        rng = np.random.default_rng(seed)
        data = 5e-6 * rng.standard_normal((len(ch_names), (5 * len(codes) + 1) * SFREQ))
        onsets = SFREQ * (1 + 5 * np.arange(len(codes)))
        if edit:
            edit(data, onsets)
        pybv.write_brainvision(
            data=data,
            sfreq=SFREQ,
            ch_names=list(ch_names),
            fname_base=path.stem,
            folder_out=path.parent,
            events=np.column_stack([onsets, codes]),
            overwrite=True,
        )
        return path.with_suffix(".vhdr")

    return write


@pytest.fixture(scope="session")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **loopback) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected
