"""What is done to the samples before they are scored: a step a file. Internal."""
