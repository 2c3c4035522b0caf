"""One real Kubernetes node, in namespaces of its own, with no route out.

Only its API server is reached from outside, through a relay on 127.0.0.1.
"""

import base64
import json
import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import yaml

from helpers import ROOT, shell
from relay import Relay
from servers import program, wait_until

PAUSE = "stand-in/pause:1"
_PROGRAMS = "kubeadm kubelet kube-apiserver etcd containerd ctr runc dnsmasq catatonit iptables"
_CGROUPS = Path("/sys/fs/cgroup")
_VOLUMES = 24  # none is used twice


class Node:
    def __init__(self, folder, cleanup):
        """`cleanup` is an ExitStack, which removes all of it."""
        for name in _PROGRAMS.split():
            program(name)
        if (_CGROUPS / "cgroup.controllers").exists():
            pytest.skip("the tests' node needs version 1 of cgroups")
        self.folder, self.cleanup = folder, cleanup

    def start(self):
        self.folder.mkdir()
        self._configure()
        groups = self._make_cgroups()
        log = self.folder / "boot.log"
        command = ["unshare", "--net", "--mount", "--pid", "--cgroup", "--uts", "--ipc", "--fork"]
        command += ["--kill-child", "--mount-proc", "catatonit", "--"]
        command = ["setpriv", "--pdeathsig=KILL", *command, ROOT / "tests/cluster/boot.sh"]

        def join_groups():
            for group in groups:
                (group / "cgroup.procs").write_text(str(os.getpid()))

        with log.open("w") as file:
            output = {"stdout": file, "stderr": file}
            process = subprocess.Popen(command, cwd=self.folder, preexec_fn=join_groups, **output)
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)  # and with its first process, all others end
        wait_until(lambda: process.poll() or (self.folder / "booted").exists(), log.read_text)
        assert process.poll() is None, log.read_text()
        (first,) = psutil.Process(process.pid).children()
        self.pid = first.pid
        relay = Relay("//127.0.0.1:6443", Path(f"/proc/{self.pid}/ns/net"))
        self.url = self.cleanup.enter_context(relay).url.replace("http", "https")
        self.administrator = self.login()
        wait_until(lambda: " Ready" in self.kubectl("get", "nodes"), self._kubelet_log)
        self._make_volumes()

    def login(self, user=None, group=None):
        """The variables of the administrator, or of someone who has only this group's rights."""
        config = yaml.safe_load((self.folder / "super-admin.conf").read_text())
        config["clusters"][0]["cluster"] |= {"server": self.url, "tls-server-name": "kubernetes"}
        if user:
            config["users"][0]["user"] |= {"as": user, "as-groups": [group, "system:authenticated"]}
        path = self.folder / f"{user or 'administrator'}.kubeconfig"
        path.write_text(json.dumps(config))
        return {"KUBECONFIG": str(path), "KUBECACHEDIR": str(self.folder / "cache")}

    def kubectl(self, *arguments, login=None, content=None, status=0):
        """Its output, or its errors if it is meant to fail."""
        done = subprocess.run(
            ["kubectl", "--namespace=kubeflow", *map(str, arguments)],
            input=content and json.dumps(content),
            env=os.environ | (login or self.administrator),
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    def get(self, *arguments):
        return json.loads(self.kubectl("get", *arguments, "--output=json"))

    def secret(self, name, namespace="kubeflow"):
        encoded = self.get("secret", name, f"--namespace={namespace}")["data"]
        return {key: base64.b64decode(value).decode() for key, value in encoded.items()}

    def make_namespace(self, name):
        self.kubectl("create", "namespace", name)
        self.kubectl("label", "namespace", name, "pod-security.kubernetes.io/enforce=restricted")

    def inside(self, *command):
        """The command line that runs a program on the node."""
        return ["nsenter", f"--target={self.pid}", "--all", *map(str, command)]

    def load_images(self, names, docker):
        """`docker` holds the variables of the engine that has them."""
        load = " ".join(self.inside("ctr", "--namespace=k8s.io", "images", "import", "-"))
        pipe = f"docker save {' '.join(names)} | {load}"
        shell("bash", "-o", "pipefail", "-c", pipe, cwd=self.folder, **docker)

    def _configure(self):
        folder = self.folder
        (folder / "containerd.toml").write_text(
            'version = 2\n[plugins."io.containerd.grpc.v1.cri"]\n'
            f'sandbox_image = "{PAUSE}"\n'
            "disable_apparmor = true\n"
            "restrict_oom_score_adj = true\n"  # root may not lower one in a sandbox
            f'cni = {{bin_dir = "/usr/lib/cni", conf_dir = "{folder}/cni"}}\n'
        )
        addresses = {"type": "host-local", "subnet": "10.78.0.0/24"}
        bridge = {
            "type": "bridge",
            "isDefaultGateway": True,
            "hairpinMode": True,
            "ipam": addresses,
        }
        (folder / "cni").mkdir()
        pods = {"cniVersion": "1.0.0", "name": "pods", "plugins": [bridge]}
        (folder / "cni/pods.conflist").write_text(json.dumps(pods))
        kubelet = {
            "apiVersion": "kubelet.config.k8s.io/v1beta1",
            "kind": "KubeletConfiguration",
            "authentication": {"x509": {"clientCAFile": f"{folder}/pki/ca.crt"}},
            "clusterDNS": ["10.77.0.1"],
            "clusterDomain": "cluster.local",
            "resolvConf": "",
            "oomScoreAdj": 0,
            "failSwapOn": False,
            "imageGCHighThresholdPercent": 100,
            "evictionHard": {"nodefs.available": "500Mi", "imagefs.available": "500Mi"},
        }
        (folder / "kubelet.json").write_text(json.dumps(kubelet))

    def _make_cgroups(self):
        """Below those of this process, whose limits thus hold for the node."""
        groups = []
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            parent = _CGROUPS / (controllers.removeprefix("name=") or "unified") / path.lstrip("/")
            group = parent / f"stemloom-node-{os.getpid()}"
            group.mkdir()
            self.cleanup.callback(_remove_cgroup, group)
            if controllers == "cpuset":
                for name in ("cpuset.cpus", "cpuset.mems"):
                    (group / name).write_text((parent / name).read_text())
            groups.append(group)
        return groups

    def _make_volumes(self):
        """There is no provisioner, so they are made ahead. They do not enforce their size."""
        default = {"storageclass.kubernetes.io/is-default-class": "true"}
        kind = {"apiVersion": "storage.k8s.io/v1", "kind": "StorageClass"}
        kind |= {"metadata": {"name": "local", "annotations": default}}
        items = [kind | {"provisioner": "kubernetes.io/no-provisioner"}]
        anywhere = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "Exists"}]}
        for number in range(_VOLUMES):
            path = self.folder / "volumes" / str(number)
            path.mkdir(parents=True)
            spec = {
                "storageClassName": "local",
                "capacity": {"storage": "1Ti"},
                "accessModes": ["ReadWriteOnce"],
                "local": {"path": str(path)},
                "nodeAffinity": {"required": {"nodeSelectorTerms": [anywhere]}},
            }
            volume = {"apiVersion": "v1", "kind": "PersistentVolume", "spec": spec}
            items.append(volume | {"metadata": {"name": f"local-{number}"}})
        self.kubectl("create", "-f-", content={"apiVersion": "v1", "kind": "List", "items": items})

    def _kubelet_log(self):
        return (self.folder / "logs/kubelet.log").read_text()


def _remove_cgroup(group):
    """It is busy until the kernel has ended the node's last process."""
    deadline = time.monotonic() + 60
    while group.exists():
        assert time.monotonic() < deadline, f"{group} is still in use"
        for folder, _, _ in os.walk(group, topdown=False):
            with suppress(OSError):
                Path(folder).rmdir()
        time.sleep(0.1)
