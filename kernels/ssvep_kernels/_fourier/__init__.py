"""The band-limited Fourier transform of one real segment, with its phases in the vector lanes."""
