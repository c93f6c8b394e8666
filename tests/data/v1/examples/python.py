import hpc_inchworm as hi

band = hi.SemicircleBand(half_width=3)
leads = {
    "L": hi.Lead(band=band, gamma=0.5, mu=0.5, temperature=0.5),
    "R": hi.Lead(band=band, gamma=0.5, mu=-0.5, temperature=0.5),
}
junction = hi.Junction(hi.Dot(U=2), leads)
counting = hi.Counting(leads=["L"], points=[{"L": (0.5, 0.1)}])  # Z at λ = 0.5, χ = 0.1

result = hi.solve(junction, t_max=1.5, counting=counting, max_order=3, samples=256)

charge = result["C1_p"].sel(lead="L", initial="empty")  # an xarray.DataArray over t
error = result.error("C1_p").sel(lead="L", initial="empty")
print(f"lead L gains {charge[-1]:.4f} ± {error[-1]:.4f} electrons")

import math

lorentzian = hi.TableBand.from_function(lambda omega: 0.5 / (1 + omega**2), -6, 6)
biased = {name: hi.Lead(band=lorentzian, mu=mu, beta=2) for name, mu in [("L", 0.5), ("R", -0.5)]}
steady = hi.solve(hi.Junction(hi.Dot(U=2), biased), t_max=math.inf, method="qme")
print(steady["I_p"].to_series())

options = {"t_max": 1.5, "counting": counting, "max_order": 3}
rough = hi.solve(junction, **options, samples=256, output="first.h5")
finer = hi.solve(junction, **options, samples=1024, output="first.h5")  # adds to the file

hi.solve(junction, **options, samples=256, seed=1, output="second.h5")
pooled = hi.merge(["first.h5", "second.h5"], "pooled.h5")
again = hi.load("pooled.h5")

try:
    hi.solve(hi.Junction(hi.Dot(U=3), leads), **options, samples=256, output="first.h5")
except hi.InputError as refusal:
    key = refusal.key  # "dot.U"
