"""The map, the HTTP API and the WebSocket."""
