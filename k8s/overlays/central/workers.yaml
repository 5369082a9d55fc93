apiVersion: apps/v1
kind: Deployment
metadata:
  name: tracker
  labels: { skybus.io/service: "true" }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: tracker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: tracker }
    spec:
      containers:
        - name: skybus
          args: [tracker]
          resources:
            requests: { cpu: 200m, memory: 128Mi }
            limits: { cpu: "1", memory: 512Mi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: datalink
  labels: { skybus.io/service: "true" }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: datalink }
  template:
    metadata:
      labels: { app.kubernetes.io/name: datalink }
    spec:
      containers:
        - name: skybus
          args: [datalink]
          resources:
            requests: { cpu: 50m, memory: 96Mi }
            limits: { cpu: "1", memory: 512Mi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: writer
  labels: { skybus.io/service: "true" }
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: writer }
  template:
    metadata:
      labels: { app.kubernetes.io/name: writer }
    spec:
      containers:
        - name: skybus
          args: [writer]
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { cpu: "1", memory: 512Mi }
