"""How PostgreSQL's words, queries and type names are read."""
