"""A whole study through the kernels: recording by recording, cached, here or on a cluster."""
