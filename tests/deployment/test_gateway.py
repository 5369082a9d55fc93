"""Compose's gateway in a real nginx. A name server of the test's own stands in for Docker's."""

import re
import socket
import socketserver
import struct
import subprocess
import threading
from pathlib import Path

import pytest

from tests.deployment.test_compose import ROOT, SERVICES
from tests.support import accepts, free_port, program, wait_for

REPLICAS = ("127.0.0.2", "127.0.0.3")
CONFIG = (ROOT / "deploy/gateway.conf").read_text()


class EveryNameIsBothReplicas(socketserver.BaseRequestHandler):
    def handle(self):
        query, server = self.request
        header = query[:2] + struct.pack("!5H", 0x8180, 1, len(REPLICAS), 0, 0)
        answers = (struct.pack("!HHHIH", 0xC00C, 1, 1, 60, 4) + socket.inet_aton(host) for host in REPLICAS)
        server.sendto(header + query[12:] + b"".join(answers), self.client_address)


@pytest.fixture
def gateway(tmp_path, skybus, redis_url):
    """The gateway's ports by their number in the file, and the two ingest replicas behind it."""
    outer = {port: free_port() for port in re.findall(r"listen (\d+)", CONFIG)}
    inner = {port: free_port() for port in outer}
    inputs = SERVICES["ingest"]["environment"]["SKYBUS_INPUT"].replace("${EXTRA_INPUTS:-}", "")
    inputs = re.sub(r"0\.0\.0\.0:(\d+)", lambda found: f"HOST:{inner[found[1]]}", inputs)
    replicas = [
        skybus("ingest", "--redis-url", redis_url, env={"SKYBUS_INPUT": inputs.replace("HOST", host)})
        for host in REPLICAS
    ]
    with socketserver.UDPServer(("127.0.0.1", 0), EveryNameIsBothReplicas) as names:
        threading.Thread(target=names.serve_forever, args=[0.05], daemon=True).start()
        config = re.sub(r"\b(web|feed|ingest):(\d+)", lambda found: f"{found[1]}:{inner[found[2]]}", CONFIG)
        config = re.sub(r"listen (\d+)", lambda found: f"listen 127.0.0.1:{outer[found[1]]}", config)
        config = re.sub(r"(?m)^ +(\d+) ", lambda found: f"{outer[found[1]]} ", config)
        config = re.sub(r"(?m)^worker_rlimit_nofile .*", "", config).replace("/tmp", str(tmp_path))
        config = config.replace("127.0.0.11", f"127.0.0.1:{names.server_address[1]}")
        modules = [f"load_module {path};" for path in Path("/usr/lib/nginx/modules").glob("ngx_stream_module.so")]
        (tmp_path / "nginx.conf").write_text("\n".join([*modules, "daemon off; master_process off;", config]))
        with subprocess.Popen([program("nginx"), "-c", tmp_path / "nginx.conf", "-e", "stderr"]) as nginx:
            try:
                wait_for(lambda: accepts(outer["8080"]))
                yield outer, replicas
            finally:
                nginx.kill()
                names.shutdown()


def heard(replicas, **labels):
    return [replica.metric("skybus_receiver_messages_total", **labels) for replica in replicas]


def test_a_tcp_receiver_keeps_its_address(gateway):
    ports, replicas = gateway
    with socket.create_connection(("127.0.0.1", ports["30001"]), source_address=("127.0.0.9", 0)) as receiver:
        receiver.sendall(b"*5DA7DA1CE30DE5;\n")
        wait_for(lambda: sum(heard(replicas, receiver="127.0.0.9")) == 1)


def test_a_udp_receiver_is_not_pinned_to_one_replica(gateway):
    ports, replicas = gateway
    with socket.socket(type=socket.SOCK_DGRAM) as decoder:
        for number in range(60):
            message = b'{"timestamp":1.7e9,"station_id":"x","freq":131.55,"label":"Q0","tail":"N%dXX"}' % number
            decoder.sendto(message, ("127.0.0.1", ports["5555"]))
            if number == 0:  # those that wait for the name's first lookup share its answer
                wait_for(lambda: sum(heard(replicas)) == 1)
    wait_for(lambda: sum(heard(replicas)) == 60)
    assert all(heard(replicas))
