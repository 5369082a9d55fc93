# The centre: workers, the map, output feeds, and a TLS port for sites' bridges.
# It needs the secrets redis-passwords and redis-tls; see docs/guides/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: skybus
resources: [../../base, workers.yaml, mlat.yaml, web.yaml, feed.yaml, scaling.yaml, sites.yaml]
components: [../../defaults]
configMapGenerator:
  - name: skybus
    behavior: merge
    literals: [SKYBUS_SITE=central]
patches:
  - path: redis-tls.yaml
    target: { kind: StatefulSet, name: redis }
