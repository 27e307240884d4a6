"""The user's Dynare file: its statements, what its equations say, and whether it solves."""
