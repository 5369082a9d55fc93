apiVersion: apps/v1
kind: Deployment
metadata:
  name: archive
  labels: { skybus.io/service: "true" }
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: archive }
  template:
    metadata:
      labels: { app.kubernetes.io/name: archive }
    spec:
      containers:
        - name: skybus
          args: [archive]
          resources:
            requests: { cpu: 50m, memory: 256Mi }
            limits: { cpu: "1" }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: archive
spec:
  podSelector:
    matchExpressions:
      - { key: app.kubernetes.io/name, operator: In, values: [archive, web] }
  policyTypes: [Egress]
  egress: # to S3: Amazon's port, seaweedfs's and MinIO's
    - ports: [{ port: 443 }, { port: 8333 }, { port: 9000 }]
