"""Files to sheets of text."""
