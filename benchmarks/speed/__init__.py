"""Speed, as ratios to baselines that run beside the package. See docs/speed.md."""
