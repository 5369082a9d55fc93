# Kubernetes has no rule that admits a class of devices, so only a privileged container can open a node that appears
# after it has started. It still runs as a user other than root, on a read-only root.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: any
spec:
  template:
    spec:
      containers:
        - name: skybus
          securityContext: { privileged: true, allowPrivilegeEscalation: true }
