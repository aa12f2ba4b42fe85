"""Trying every order of moves that can make a difference."""
