"""From life models to decisions: replacement ages, resources and service plans."""
