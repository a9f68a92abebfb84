"""The likelihood by the master equation."""
