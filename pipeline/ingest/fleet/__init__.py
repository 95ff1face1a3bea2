"""A log, a register and meters to units, their windows of observation and the lives of their parts."""
