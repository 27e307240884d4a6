"""Translating evidence into the parameters of a target model. It writes no file."""
