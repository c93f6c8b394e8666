import h5py, xarray

data = xarray.open_dataset("out.h5")  # named axes and coordinates
with h5py.File("out.h5") as file:  # the same arrays, plain
    charge, times = file["C1_p"][...], file["t"][...]
