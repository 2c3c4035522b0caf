#!/usr/bin/env bash
# The first process of the tests' Kubernetes node. node.py starts it in new namespaces, in a folder
# that holds its configuration. It would change the machine's firewall and cgroups anywhere else.
set -euo pipefail
[ "$PPID" = 1 ] && [ "$(ip -o link | wc -l)" -le 3 ] && [ -z "$(ip route)" ] || exit 1
address=10.77.0.1

isolate() {
  hostname node
  mkdir -p private/{lib,log,sysctl}
  mount --bind private/lib /var/lib
  mount --bind private/log /var/log
  mount -t tmpfs run /run
  # The kubelet insists on writing these, so it gets copies.
  for name in kernel/panic kernel/panic_on_oops kernel/keys/root_maxbytes kernel/keys/root_maxkeys \
    vm/overcommit_memory vm/panic_on_oom; do
    copy=private/sysctl/${name//\//.}
    cat "/proc/sys/$name" >"$copy"
    mount --bind "$copy" "/proc/sys/$name"
  done
  # Mounted anew, each hierarchy has this node's own group as its root.
  mount -t tmpfs cgroups /sys/fs/cgroup
  for controllers in $(grep -v '^0:' /proc/self/cgroup | cut -d: -f2); do
    target=/sys/fs/cgroup/${controllers#name=}
    [[ $controllers == name=* ]] && controllers=none,$controllers
    mkdir "$target"
    mount -t cgroup -o "$controllers" cgroup "$target"
  done
  mount --make-rshared /
}

network() {  # its only link is a bridge with nothing behind it
  ip link set lo up
  ip link add nowhere up type bridge
  ip address add "$address/24" dev nowhere
  ip route add default dev nowhere
  echo 1 >/proc/sys/net/ipv4/ip_forward
}

start() { "$@" &>"logs/$1.log" & }

isolate
network
mkdir logs names
common=(--cert-dir "$PWD/pki" --apiserver-advertise-address "$address" --kubernetes-version "$(kubeadm version -o short)")
kubeadm init phase certs all "${common[@]}" &>logs/kubeadm.log
kubeadm init phase kubeconfig all "${common[@]}" --kubeconfig-dir "$PWD" &>>logs/kubeadm.log
export KUBECONFIG=$PWD/super-admin.conf

start containerd --config containerd.toml
start etcd --data-dir etcd --unsafe-no-fsync
start dnsmasq --keep-in-foreground --conf-file=/dev/null --user=root --no-hosts --no-resolv \
  '--local=/#/' --hostsdir="$PWD/names"
# conda-forge's etcd cannot serve the streamed lists of WatchList.
start kube-apiserver --advertise-address "$address" --etcd-servers http://127.0.0.1:2379 \
  --feature-gates WatchList=false --authorization-mode Node,RBAC --service-cluster-ip-range 10.96.0.0/12 \
  --client-ca-file pki/ca.crt --tls-cert-file pki/apiserver.crt --tls-private-key-file pki/apiserver.key \
  --service-account-issuer https://kubernetes.default.svc --service-account-key-file pki/sa.pub \
  --service-account-signing-key-file pki/sa.key --kubelet-preferred-address-types InternalIP \
  --kubelet-client-certificate pki/apiserver-kubelet-client.crt --kubelet-client-key pki/apiserver-kubelet-client.key
until kubectl get --raw /readyz &>/dev/null; do sleep 0.5; done
# The API server's own certificate, with which it fetches logs, is of this group.
kubectl create clusterrolebinding kubeadm --clusterrole cluster-admin --group kubeadm:cluster-admins

start kube-controller-manager --kubeconfig "$KUBECONFIG" --leader-elect=false \
  --root-ca-file pki/ca.crt --service-account-private-key-file pki/sa.key
start kube-scheduler --kubeconfig "$KUBECONFIG" --leader-elect=false
start kube-proxy --kubeconfig "$KUBECONFIG" --cluster-cidr 10.78.0.0/24 --oom-score-adj 0 \
  --conntrack-max-per-core 0 --conntrack-tcp-timeout-close-wait 0 --conntrack-tcp-timeout-established 0
start kubelet --kubeconfig kubelet.conf --config kubelet.json --node-ip "$address"
touch booted

# dnsmasq stands in for CoreDNS, and reads a hosts file that follows the services.
row='{.spec.clusterIP} {.metadata.name}.{.metadata.namespace}.svc.cluster.local{"\n"}'
while true; do
  kubectl get services --all-namespaces --watch --output "jsonpath=$row" | while read -r _; do
    kubectl get services --all-namespaces --output "jsonpath={range .items[*]}$row{end}" >services
    cp services names/services
  done || sleep 1
done
