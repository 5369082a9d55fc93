"""The past as people ask for it: dates, queries of the archive, and their answers in other programs' formats."""
