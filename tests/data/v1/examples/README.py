import math
import hpc_inchworm as hi

band = hi.FlatBand(cutoff=10, edge_width=0.1)
leads = {name: hi.Lead(band=band, gamma=0.5, mu=mu, beta=50) for name, mu in [("L", 0.5), ("R", -0.5)]}
result = hi.solve(hi.Junction(hi.Dot(U=8), leads), t_max=math.inf, seconds=60)
print(result["I_p"].values, result.error("I_p").values)
