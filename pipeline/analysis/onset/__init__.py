"""When wear-out begins."""
