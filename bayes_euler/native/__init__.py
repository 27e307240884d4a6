"""All that knows the insides of numba or nutpie."""
