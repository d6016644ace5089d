"""Find bad channels and damaged trials, and work out how to repair them."""
