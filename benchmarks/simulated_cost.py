"""The CPU time of a whole simulated fit, as a ratio to the latent fit of the same panel.

python benchmarks/simulated_cost.py
"""

import statistics
import time

import bayes_euler as be


def cost(likelihood, seed):
    frame = be.simulate_euler(3644, 14, habit=0.5, noise_sd=0.187, lost=0.05, seed=seed)
    began = time.process_time()
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    be.Euler(panel, habit="internal", likelihood=likelihood, **roles).fit(seed, progress=False)
    return time.process_time() - began


cost("latent", 0), cost("simulated", 0)  # load the compiled code
pairs = [(cost("latent", seed), cost("simulated", seed)) for seed in range(1, 6)]
for latent, simulated in pairs:
    print(f"latent {latent:.1f} s, simulated {simulated:.1f} s, ratio {simulated / latent:.1f}")
print(f"median ratio {statistics.median(s / base for base, s in pairs):.1f}")
