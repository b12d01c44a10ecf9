"""Engines that evaluate side by side: threads, worker processes and Dask clusters."""
