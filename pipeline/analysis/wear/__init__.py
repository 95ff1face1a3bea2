"""From diagnostic readings to lives."""
