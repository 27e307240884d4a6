"""Reading panels, time, expressions, sample rules and data recipes."""
