"""Groups of workers that share a stream's partitions, each entry taking effect once."""
