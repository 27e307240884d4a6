"""Gathering evidence from runs, papers and tables, and pooling it. It knows no target."""
