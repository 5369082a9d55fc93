"""The partitions' pictures, merged into readsb's documents. No I/O and no clock."""
