"""A reader for each format: a file to its `Contents`, before anything is decided about them."""
