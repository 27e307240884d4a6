"""Hours by moments, in differences or given consumption; the Tobit; and checks of all three."""
