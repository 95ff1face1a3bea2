"""The steps of a run, defined once for the command line, for Python and for Prefect."""
