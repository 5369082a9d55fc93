"""Raw datalink messages to decoded events on the topics."""
