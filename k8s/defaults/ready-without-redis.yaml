# These pods stay in their Service while Redis is away: ingest buffers what it is sent, and web says what is wrong.
- { op: replace, path: /spec/template/spec/containers/0/readinessProbe/httpGet/path, value: /healthz }
