# For the pods that use the archive. Each has a child process that reads or merges its files.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      containers:
        - name: skybus
          resources:
            limits: { memory: 1536Mi }
          env:
            - name: AWS_ACCESS_KEY_ID
              valueFrom:
                secretKeyRef: { name: archive, key: key-id }
            - name: AWS_SECRET_ACCESS_KEY
              valueFrom:
                secretKeyRef: { name: archive, key: secret-key }
