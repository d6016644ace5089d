"""What differs between two folders of results. Internal."""
