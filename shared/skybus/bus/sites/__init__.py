"""The keys that carry a remote site's traffic: its spool, and the centre's inboxes."""
