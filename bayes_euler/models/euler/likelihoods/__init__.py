"""The latent, the moment and the simulated likelihood of the Euler equation."""
