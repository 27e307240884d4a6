"""A reweighting in words, tables and figures."""
