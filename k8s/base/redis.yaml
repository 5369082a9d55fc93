apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: redis
spec:
  serviceName: redis
  selector:
    matchLabels: { app.kubernetes.io/name: redis }
  template:
    metadata:
      labels: { app.kubernetes.io/name: redis }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        - name: users
          image: skybus
          args: [acl, --password-dir, /secrets/redis, --acl-file, /acl/users.acl]
          resources:
            requests: { cpu: 10m, memory: 64Mi }
            limits: { cpu: "1", memory: 128Mi }
          securityContext: &locked
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: passwords, mountPath: /secrets/redis, readOnly: true }
            - { name: acl, mountPath: /acl }
      containers:
        - name: redis
          image: valkey/valkey:9.1
          command: [valkey-server]
          args: [--port, "6379", --bind, 0.0.0.0, --dir, /data, --aclfile, /acl/users.acl,
                 --appendonly, "yes", --save, "", --maxmemory-policy, noeviction]
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            tcpSocket: { port: redis }
            periodSeconds: 2
          livenessProbe:
            tcpSocket: { port: redis }
            initialDelaySeconds: 10
          resources: # the limit covers every stream and topic at its cap, and a rewrite of the log
            requests: { cpu: 100m, memory: 256Mi }
            limits: { cpu: "2", memory: 2Gi }
          securityContext: *locked
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: acl, mountPath: /acl, readOnly: true }
      volumes:
        - name: passwords
          secret: { secretName: redis-passwords }
        - name: acl
          emptyDir: { medium: Memory, sizeLimit: 1Mi }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 8Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: redis
spec:
  selector: { app.kubernetes.io/name: redis }
  ports:
    - { name: redis, port: 6379 }
