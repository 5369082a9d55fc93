"""The archive: positions, datalink events, alerts and flights, as Parquet by UTC day.

`location` and `unfiled` are light, and services import them. The others need pyarrow, and run in a child process.
"""
