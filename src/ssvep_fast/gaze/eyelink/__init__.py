"""EyeLink's files: sample reports and `.asc`."""
