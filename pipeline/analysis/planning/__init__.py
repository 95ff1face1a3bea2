"""From life models to decisions: forecasts, spares, replacement ages and service plans."""
