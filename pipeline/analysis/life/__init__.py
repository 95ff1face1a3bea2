"""What the lives show with no family assumed: intensity, reliability and differences between segments."""
