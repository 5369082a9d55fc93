apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ingest
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: ingest }
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: AverageValue, averageValue: 500m } # a process can use one core
  behavior:
    scaleDown: { stabilizationWindowSeconds: 1800 }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: tracker
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: tracker }
  minReplicas: 2
  maxReplicas: 16 # one for each partition
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: AverageValue, averageValue: 500m } # a process can use one core
  behavior:
    scaleDown: { stabilizationWindowSeconds: 300 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ingest
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: ingest }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tracker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: tracker }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: datalink
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: datalink }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: web
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: web }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: feed
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: feed }
