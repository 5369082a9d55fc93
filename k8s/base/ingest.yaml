apiVersion: apps/v1
kind: Deployment
metadata:
  name: ingest
  labels: { skybus.io/service: "true" }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: ingest }
  template:
    metadata:
      labels: { app.kubernetes.io/name: ingest }
    spec:
      containers:
        - name: skybus
          args: [ingest]
          resources:
            requests: { cpu: 100m, memory: 80Mi }
            limits: { cpu: "1", memory: 256Mi }
---
apiVersion: v1
kind: Service
metadata:
  name: ingest
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local # feeders are named, limited and allowed by their own address
  selector: { app.kubernetes.io/name: ingest }
  ports:
    - { name: beast, port: 30004 }
    - { name: avr, port: 30001 }
    - { name: sbs, port: 32006 }
    - { name: acars, port: 5550 }
    - { name: vdl2, port: 5555 }
    - { name: hfdl, port: 5556 }
    - { name: satellite, port: 5557 }
    - { name: iridium, port: 5558 }
---
# Several clouds refuse a load balancer that mixes TCP and UDP.
apiVersion: v1
kind: Service
metadata:
  name: ingest-udp
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector: { app.kubernetes.io/name: ingest }
  ports:
    - { name: acars-udp, port: 5550, protocol: UDP }
    - { name: vdl2-udp, port: 5555, protocol: UDP }
    - { name: hfdl-udp, port: 5556, protocol: UDP }
    - { name: satellite-udp, port: 5557, protocol: UDP }
    - { name: iridium-udp, port: 5558, protocol: UDP }
