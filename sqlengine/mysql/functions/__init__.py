"""MySQL's functions, operators and aggregates."""
