# What every Skybus pod has in common. Each overlay applies it last.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: pod.yaml
    target: { labelSelector: skybus.io/service=true }
  - path: ready-without-redis.yaml
    target: { kind: Deployment, name: ingest|web }
images:
  - { name: skybus, newTag: 0.1.0 }
