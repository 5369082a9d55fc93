# Where sites' bridges connect: TLS only, as ACL users that can do nothing but deliver.
apiVersion: v1
kind: Service
metadata:
  name: redis-sites
spec:
  type: LoadBalancer
  selector: { app.kubernetes.io/name: redis }
  ports:
    - { name: tls, port: 6380 }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: redis-sites
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: redis }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 6380 }]
