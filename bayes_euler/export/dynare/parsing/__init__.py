"""From the text of a Dynare file to its names, values and equations."""
