result = hi.load("out.h5")
list(result)  # the names of the quantities
result["C1_p"].sel(lead="L", initial="up")  # an xarray.DataArray over t
result.error("C1_p")  # its one-sigma error
result.error("C1_p", "truncation")  # one part of that
result.steady["I_p"], result.steady.error("I_p")
result.notes  # read these first
