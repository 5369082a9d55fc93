# The centre, with alert rules and notifications. It also needs the secret notify; see docs/guides/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: skybus
resources: [../central, notify.yaml]
components: [../../defaults]
configMapGenerator:
  - name: skybus
    behavior: merge
    literals:
      - SKYBUS_MAP_URL= # the map's public address, for links
      - SKYBUS_RULE={name="military", flags="military", below_ft=5000}
