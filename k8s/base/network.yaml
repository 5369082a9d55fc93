# Nothing passes but what a policy names.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: deny-all-but-dns
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - ports: [{ port: 53, protocol: UDP }, { port: 53 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: services
spec:
  podSelector:
    matchLabels: { skybus.io/service: "true" }
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { skybus.io/monitoring: "true" }
      ports: [{ port: 8080 }]
  egress: # to Redis wherever it is: plain, TLS and Sentinel
    - ports: [{ port: 6379 }, { port: 6380 }, { port: 26379 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: redis
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: redis }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { skybus.io/service: "true" }
        - namespaceSelector:
            matchLabels: { skybus.io/consumer: "true" }
      ports: [{ port: 6379 }]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ingest
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: ingest }
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - { port: 30004 }
        - { port: 30001 }
        - { port: 32006 }
        - { port: 5550, endPort: 5558 }
        - { port: 5550, endPort: 5558, protocol: UDP }
  egress: # to receivers that an --input calls, on their usual ports
    - ports: [{ port: 30002, endPort: 30005 }, { port: 30105 }]
