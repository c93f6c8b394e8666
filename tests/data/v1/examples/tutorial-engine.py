import math

import matplotlib.pyplot as plt

import hpc_inchworm as hi

PRECISION = {"max_order": 4, "samples": 2_000, "memory": 9.0}
LEVELS = [1.5, 2.0, 2.5, 3.0, 4.0]

band = hi.FlatBand(cutoff=8, edge_width=1)
leads = {
    "hot": hi.Lead(band=band, gamma=0.1, mu=-0.25, temperature=1.5),
    "cold": hi.Lead(band=band, gamma=0.1, mu=0.25, temperature=0.75),
}

figure, panels = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for method, settings in [("qme", {}), ("inchworm", PRECISION)]:
    # With no `counting` every lead is counted, which power and efficiency need.
    junctions = [hi.Junction(hi.Dot(U=2, epsilon=level), leads) for level in LEVELS]
    results = [hi.solve(junction, t_max=math.inf, method=method, **settings) for junction in junctions]
    engines = [(level, r) for level, r in zip(LEVELS, results, strict=True) if r.data.attrs["mode"] == "engine"]
    for axes, name in zip(panels, ["power", "efficiency", "uncertainty_ratio"], strict=True):
        rows = [(level, r[name].values.flat[0], r.error(name).values.flat[0]) for level, r in engines]
        axes.errorbar(*zip(*rows, strict=True), fmt="o-", capsize=2, label=method)
        axes.set(xlabel="level", title=name)
panels[0].legend()
figure.savefig("tutorial_engine.png")
