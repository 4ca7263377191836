"""Simulates a grid on a Dask cluster. Give `Client` a scheduler's address instead to use other machines."""

import numpy as np
from distributed import Client, LocalCluster

import fastppp

network = fastppp.PoissonNetwork(5e-3, 10, fastppp.Radio(2, -10), radius=100)
scenario = fastppp.Scenario(network, fastppp.Loop("restless", 20, 4))
grid = {"density": np.geomspace(1e-3, 1e-2, 5), "system": ["restless", "rested"], "blocks": 20_000}

if __name__ == "__main__":
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", scheduler_kwargs=no_dashboard) as cluster,
        Client(cluster) as client,
    ):
        table = fastppp.sweep(scenario, grid, method="simulate", rng=0, client=client, store="points.jsonl")
    table.to_csv("sweep.csv")
    gap = abs(table["controllability"] - table["exact"]).max()
    print(f"{len(table)} points, all within {gap:.4f} of the exact value")
