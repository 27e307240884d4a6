"""Common mistakes in survey data, found before sampling.

A model declares its variables (`declaration`), and `screening` applies every rule to them.
"""
