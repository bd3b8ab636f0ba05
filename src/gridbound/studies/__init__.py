"""Batches: many cases, or one case under load scenarios or outages, each solved as its own OPF.

    items -> jobs -> a pool of worker processes, here or under Dask -> journal -> table

Nothing is imported here, because a Dask worker needs `processes` alone.
"""
