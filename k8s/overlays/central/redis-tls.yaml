- { op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-port }
- { op: add, path: /spec/template/spec/containers/0/args/-, value: "6380" }
- { op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-cert-file }
- { op: add, path: /spec/template/spec/containers/0/args/-, value: /secrets/tls/tls.crt }
- { op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-key-file }
- { op: add, path: /spec/template/spec/containers/0/args/-, value: /secrets/tls/tls.key }
- { op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-auth-clients }
- { op: add, path: /spec/template/spec/containers/0/args/-, value: "no" }
- op: add
  path: /spec/template/spec/containers/0/ports/-
  value: { name: tls, containerPort: 6380 }
- op: add
  path: /spec/template/spec/containers/0/volumeMounts/-
  value: { name: tls, mountPath: /secrets/tls, readOnly: true }
- op: add
  path: /spec/template/spec/volumes/-
  value: { name: tls, secret: { secretName: redis-tls } }
