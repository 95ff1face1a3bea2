"""What a sheet means: its kind, columns, dates, numbers and codes, and what became of each row."""
