"""Hours in differences by moments, and the Tobit."""
