"""Schedules, and the files that hold them."""
