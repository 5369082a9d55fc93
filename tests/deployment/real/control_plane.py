"""A Kubernetes control plane on loopback: etcd, the API server, and the controllers that make pods; none runs."""

import json
import os
import subprocess
from pathlib import Path

from tests.support import free_port, program, self_signed, wait_for

CONTROLLERS = "deployment,replicaset,statefulset,daemonset,serviceaccount,garbagecollector"


class ControlPlane:
    def __init__(self, directory):
        self._directory, self._processes = directory, []
        certificate, key = self_signed(directory)
        etcd, peers, port = f"http://127.0.0.1:{free_port()}", f"http://127.0.0.1:{free_port()}", free_port()
        token = os.urandom(16).hex()
        (directory / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}],
            "users": [{"name": "admin", "user": {"token": token}}],
            "clusters": [
                {
                    "name": "test",
                    "cluster": {"server": f"https://127.0.0.1:{port}", "certificate-authority": str(certificate)},
                }
            ],
        }
        (directory / "kubeconfig").write_text(json.dumps(config))
        self.environment = os.environ | {
            "KUBECONFIG": str(directory / "kubeconfig"),
            "KUBECACHEDIR": str(directory / "cache"),
            "PATH": f"{Path(program('kubectl')).parent}:{os.environ['PATH']}",
        }
        self._commands = [
            f"etcd --data-dir etcd --listen-client-urls {etcd} --advertise-client-urls {etcd}"
            f" --listen-peer-urls {peers} --initial-advertise-peer-urls {peers} --initial-cluster default={peers}",
            f"kube-apiserver --etcd-servers {etcd} --bind-address 127.0.0.1 --advertise-address 127.0.0.1"
            f" --secure-port {port} --endpoint-reconciler-type none --tls-cert-file {certificate}"
            f" --tls-private-key-file {key} --token-auth-file tokens.csv --authorization-mode RBAC --allow-privileged"
            f" --service-account-issuer test --service-account-key-file {certificate}"
            f" --service-account-signing-key-file {key}",
            f"kube-controller-manager --kubeconfig kubeconfig --secure-port 0 --leader-elect=false"
            f" --controllers {CONTROLLERS}",
        ]

    def start(self):
        *servers, controllers = self._commands
        for command in servers:
            self._spawn(command)
        wait_for(self._is_ready, 120, "the API server")
        self._spawn(controllers)

    def _is_ready(self):
        assert all(process.poll() is None for process in self._processes), f"see the logs in {self._directory}"
        return self.shell("kubectl get --raw /readyz", check=False).returncode == 0

    def _spawn(self, command):
        name, *words = command.split()
        with (self._directory / f"{name}.log").open("wb") as log:
            self._processes.append(
                subprocess.Popen([program(name), *words], cwd=self._directory, stdout=log, stderr=subprocess.STDOUT)
            )

    def stop(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def shell(self, script, *, check=True, **options):
        command = ["bash", "-euo", "pipefail", "-c", script]
        result = subprocess.run(command, env=self.environment, capture_output=True, text=True, **options)
        assert not (check and result.returncode), result.stdout + result.stderr
        return result

    def items(self, namespace, kind):
        return json.loads(self.shell(f"kubectl -n {namespace} get {kind} -o json").stdout)["items"]
