"""From parameters and a likelihood to draws: coordinates, the search for modes, NUTS."""
