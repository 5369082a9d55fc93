apiVersion: apps/v1
kind: Deployment
metadata:
  name: bridge
  labels: { skybus.io/service: "true" }
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: bridge }
  template:
    metadata:
      labels: { app.kubernetes.io/name: bridge }
    spec:
      containers:
        - name: skybus
          args: [bridge]
          resources:
            requests: { cpu: 50m, memory: 80Mi }
            limits: { cpu: "1", memory: 256Mi }
          env:
            - { name: SKYBUS_CENTRAL_PASSWORD_FILE, value: /secrets/central/password }
          volumeMounts:
            - { name: central, mountPath: /secrets/central, readOnly: true }
      volumes:
        - name: central
          secret: { secretName: central }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: bridge
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: bridge }
  policyTypes: [Egress]
  egress:
    - ports: [{ port: 6380 }]
