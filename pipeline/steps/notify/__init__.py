"""Tells the addresses in WEAROUT_NOTIFY of new alerts and of failures."""

from .addresses import check_addresses
from .telling import failure_told, tell_failure, told

__all__ = ["check_addresses", "failure_told", "tell_failure", "told"]
