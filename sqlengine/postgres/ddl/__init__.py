"""PostgreSQL's DDL: its grammar and its rules."""
