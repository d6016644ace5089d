"""What a study is: its file, its trials, and its tensor. Internal."""
