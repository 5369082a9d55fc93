"""One reader for each program whose messages Skybus takes."""
