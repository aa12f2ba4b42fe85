"""How MySQL's words, queries and type names are read."""
