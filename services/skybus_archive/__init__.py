"""The archive service: keeps positions, datalink events, alerts and flights as Parquet."""
