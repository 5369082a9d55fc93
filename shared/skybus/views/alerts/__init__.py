"""Alert rules, and the watch that holds aircraft and datalink messages against them."""
