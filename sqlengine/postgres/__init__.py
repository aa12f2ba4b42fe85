"""PostgreSQL's SQL. `dialect.py` gathers the rooms of this folder into one Dialect."""
