# Two, so that one has the receivers' clocks when the other goes.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mlat
  labels: { skybus.io/service: "true" }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: mlat }
  template:
    metadata:
      labels: { app.kubernetes.io/name: mlat }
    spec:
      containers:
        - name: skybus
          args: [mlat]
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { cpu: "1", memory: 512Mi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: mlat
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: mlat }
