"""Frames to frames, one subject a module. No files, no SQL, no Prefect."""
