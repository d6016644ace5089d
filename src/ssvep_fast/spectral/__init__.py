"""From samples to spectra and DFT bins: checked wrappers over the kernels. Internal."""
