"""PostgreSQL's functions, operators and aggregates."""
