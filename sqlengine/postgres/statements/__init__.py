"""PostgreSQL's statements other than queries, writes and DDL."""
