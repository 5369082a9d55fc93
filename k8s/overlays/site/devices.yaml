# A re-plug makes a new device node, so these mount the host's directory and not the node.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: sdr
  labels: { skybus.io/service: "true" }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: sdr }
  template:
    metadata:
      labels: { app.kubernetes.io/name: sdr }
    spec:
      containers:
        - name: skybus
          args: [sdr]
          resources:
            requests: { cpu: 200m, memory: 100Mi }
            limits: { cpu: "1", memory: 256Mi }
          env:
            - name: NODE
              valueFrom:
                fieldRef: { fieldPath: spec.nodeName }
            - { name: SKYBUS_INPUT, value: "modes+rtlsdr://0?name=$(NODE)-sdr" }
          volumeMounts:
            - { name: devices, mountPath: /dev/bus/usb }
      nodeSelector: { skybus.io/sdr: "true" }
      securityContext:
        supplementalGroups: [46] # plugdev
      volumes:
        - name: devices
          hostPath: { path: /dev/bus/usb, type: Directory }
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: flarm
  labels: { skybus.io/service: "true" }
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: flarm }
  template:
    metadata:
      labels: { app.kubernetes.io/name: flarm }
    spec:
      containers:
        - name: skybus
          args: [flarm]
          resources:
            requests: { cpu: 20m, memory: 80Mi }
            limits: { cpu: "1", memory: 192Mi }
          env:
            - name: NODE
              valueFrom:
                fieldRef: { fieldPath: spec.nodeName }
            - { name: SKYBUS_INPUT, value: "flarm+serial:///host/dev/flarm?name=$(NODE)-flarm" }
          volumeMounts:
            - { name: devices, mountPath: /host/dev }
      nodeSelector: { skybus.io/flarm: "true" }
      securityContext:
        supplementalGroups: [20] # dialout
      volumes:
        - name: devices
          hostPath: { path: /dev, type: Directory }
