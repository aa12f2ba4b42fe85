"""Binding and typing MySQL's expressions."""
