# What a centre and a site both have: a Redis, and the ports that receivers feed.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [redis.yaml, ingest.yaml, network.yaml]
configMapGenerator:
  - name: skybus
    literals:
      - SKYBUS_REDIS_URL=redis://service@redis:6379
      - SKYBUS_REDIS_PASSWORD_FILE=/secrets/redis/service
      - SKYBUS_BIND=0.0.0.0
      - SKYBUS_HTTP=0.0.0.0:8080
