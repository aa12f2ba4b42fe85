"""Binding and typing PostgreSQL's expressions."""
