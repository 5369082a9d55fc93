# A site: radios, FLARM units and feeds into a local Redis, and a bridge to the centre.
# It needs the secrets redis-passwords and central; see docs/guides/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: skybus-site
resources: [../../base, bridge.yaml, devices.yaml]
components: [../../defaults]
configMapGenerator:
  - name: skybus
    behavior: merge
    literals: # change both
      - SKYBUS_SITE=site
      - SKYBUS_CENTRAL_URL=rediss://site@central.example:6380?ssl_ca_certs=/secrets/central/ca.crt
patches:
  - path: privileged.yaml
    target: { kind: DaemonSet }
