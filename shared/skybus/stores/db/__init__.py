"""The aircraft database and the routes: files from their publishers, read through an index on disk."""
