"""Puts a primary test into a plain sentence, with its direction, size, interval, n and p."""
