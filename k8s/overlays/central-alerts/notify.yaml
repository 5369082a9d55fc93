apiVersion: apps/v1
kind: Deployment
metadata:
  name: notify
  labels: { skybus.io/service: "true" }
spec:
  replicas: 1
  strategy: { type: Recreate } # a second one would send what the first is still sending
  selector:
    matchLabels: { app.kubernetes.io/name: notify }
  template:
    metadata:
      labels: { app.kubernetes.io/name: notify }
    spec:
      containers:
        - name: skybus
          args: [notify]
          env:
            - name: SKYBUS_NOTIFY
              valueFrom:
                secretKeyRef: { name: notify, key: urls }
          resources:
            requests: { cpu: 10m, memory: 128Mi }
            limits: { cpu: "1", memory: 256Mi }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: notify
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: notify }
  policyTypes: [Egress]
  egress: # HTTP, mail and MQTT
    - ports: [{ port: 80 }, { port: 443 }, { port: 465 }, { port: 587 }, { port: 1883 }, { port: 8883 }]
