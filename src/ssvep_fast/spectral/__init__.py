"""From samples to spectra and scores: checked wrappers over the kernels. Internal."""
