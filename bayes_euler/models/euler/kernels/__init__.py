"""The Euler equation in compiled form."""
