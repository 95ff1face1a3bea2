"""Where records and results are, unless the user says otherwise."""

RAW = "data/raw"
DATABASE = "data/processed/wearout.duckdb"
# Beside the database.
REPORT = "report.html"
