"""Simulated recordings with known answers. Internal, but for `ssvep_fast.simulate_study`."""
