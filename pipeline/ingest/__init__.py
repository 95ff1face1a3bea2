"""Files to validated frames: reading, recognising columns, deriving lives."""
