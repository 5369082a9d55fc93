apiVersion: apps/v1
kind: Deployment
metadata:
  name: feed
  labels: { skybus.io/service: "true" }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: feed }
  template:
    metadata:
      labels: { app.kubernetes.io/name: feed }
    spec:
      containers:
        - name: skybus
          args: [feed]
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { cpu: "1", memory: 512Mi }
---
apiVersion: v1
kind: Service
metadata:
  name: feed
spec:
  selector: { app.kubernetes.io/name: feed }
  ports:
    - { name: beast, port: 30005 }
    - { name: avr, port: 30002 }
    - { name: sbs, port: 30003 }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: feed
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: feed }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 30005 }, { port: 30002 }, { port: 30003 }]
