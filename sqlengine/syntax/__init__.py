"""Reading SQL text: the lexer, the cursor, driving sqlglot, and lifting literals."""
