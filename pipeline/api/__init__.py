"""The Python interface, whose names are imported from `wearout` itself."""
