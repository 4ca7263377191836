"""The kernels on labelled (xarray) and chunked (Dask) arrays, and the NumPy twins standing in for them."""

import dask.array as da
import numpy as np
import xarray as xr

from fastppp import kernels, reference

delivery = xr.DataArray([0.5, 0.7, 0.9], coords={"link": ["pump", "valve", "arm"]})
draws = da.random.default_rng(1).random((3, 100_000, 20), chunks=(1, 25_000, 20))
acks = xr.DataArray(draws, dims=["link", "block", "slot"]) < delivery


def controllability(backend):
    """Measured and predicted, for loops that need 4 packets in a row in each block of 20 slots."""
    controllable = xr.apply_ufunc(
        backend.has_run,
        acks,
        kwargs={"length": 4},
        input_core_dims=[["slot"]],
        dask="parallelized",
        output_dtypes=[bool],
    )
    predicted = xr.apply_ufunc(backend.run_probability, delivery, 20, 4)
    return xr.Dataset({"measured": controllable.mean("block"), "predicted": predicted}).compute()


result = controllability(kernels)
xr.testing.assert_allclose(result, controllability(reference), rtol=1e-11, atol=0)
for link in result.link.values:
    row = result.sel(link=link)
    print(f"{link}: measured {row.measured:.4f}, predicted {row.predicted:.4f}")

losses = kernels.longest_run(~acks.data)  # a Dask array in gives a Dask array out
print("longest loss run on each link:", np.asarray(losses.max(axis=1)))
