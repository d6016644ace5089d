"""Text and spreadsheets to frames."""
