"""The latent, the moment and the simulated likelihood of consumption smoothing."""
