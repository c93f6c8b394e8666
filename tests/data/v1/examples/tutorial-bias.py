import math

import matplotlib.pyplot as plt

import hpc_inchworm as hi

PRECISION = {"max_order": 4, "samples": 20_000}
BIASES = [0.5, 1.0, 2.0, 3.0, 4.5, 6.0]


def junction(bias):
    band = hi.FlatBand(cutoff=6, edge_width=0.5)
    leads = {name: hi.Lead(band=band, gamma=0.5, mu=side * bias / 2, beta=8) for name, side in [("L", 1), ("R", -1)]}
    return hi.Junction(hi.Dot(U=4), leads)


# Lead R is at the lower μ, so it gains electrons and its current is positive.
results = [hi.solve(junction(bias), t_max=math.inf, counting=hi.Counting(["R"]), **PRECISION) for bias in BIASES]

figure, panels = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for axes, name in zip(panels, ["I_p", "S_p", "fano"], strict=True):
    # The Fano factor is absent where the current is within two errors of zero.
    rows = [(v, r[name].item(), r.error(name).item()) for v, r in zip(BIASES, results, strict=True) if name in r]
    axes.errorbar(*zip(*rows, strict=True), fmt="o-", capsize=2)
    axes.set(xlabel="bias", title=name)
figure.savefig("tutorial_bias.png")
