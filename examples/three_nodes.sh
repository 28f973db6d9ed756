#!/bin/bash
# Solve a synthetic month on three Ray nodes, remove one in mid-run, and check the result.
#
# Each node is a network namespace with no route beyond the other two. Needs Linux, root, and
# `ip`, `ray`, `decomp` and `python` on the PATH. Arguments go to `decomp solve`.
set -euo pipefail

if [[ $EUID -ne 0 ]]; then
    echo "Network namespaces need root. Run: sudo env \"PATH=\$PATH\" $0" >&2
    exit 2
fi

work=$(mktemp -d /tmp/three.XXXX)
subnet=10.213.0
address=$subnet.1:6379
node() { echo "decomp-$$-$1"; }
on() { ip netns exec "$(node "$1")" "${@:2}"; }

remove_node() {
    local name pids
    name=$(node "$1")
    while pids=$(ip netns pids "$name" 2>/dev/null) && [[ -n $pids ]]; do
        xargs kill -KILL <<<"$pids" 2>/dev/null || true
    done
    ip netns delete "$name" 2>/dev/null || true
}
trap 'for n in 3 2 1; do remove_node $n; done; rm -rf "$work"' EXIT
trap 'exit 130' INT TERM

fail() {
    echo "FAILED: $1" >&2
    exit 1
}

echo "Making the network"
for n in 1 2 3; do
    ip netns add "$(node $n)"
    on $n ip link set lo up
done
on 1 ip link add eth0 type bridge
for n in 2 3; do
    on 1 ip link add to$n type veth peer name eth0 netns "$(node $n)"
    on 1 ip link set to$n master eth0 up
done
for n in 1 2 3; do
    on $n ip address add $subnet.$n/24 dev eth0
    on $n ip link set eth0 up
done

export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_TMPDIR=$work
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN
# Unless this file names a provider, Ray's head asks cloud metadata addresses which one it is on.
echo "provider: {type: local}" >"$work/ray_bootstrap_config.yaml"

start_node() {
    echo "Starting node $1"
    on "$1" env HOME="$work" PYTHONUSERBASE="$(python -m site --user-base)" \
        ray start "${@:2}" --node-ip-address="$subnet.$1" --num-cpus=1 \
        --object-store-memory=500000000 --disable-usage-stats >"$work/node.log" 2>&1 ||
        fail "$(cat "$work/node.log")"
}
start_node 1 --head --port=6379 --include-dashboard=false
start_node 2 --address=$address
start_node 3 --address=$address

decomp example "$work/month" --scenarios 20 >/dev/null
on 1 decomp solve "$work/month/case.toml" --address $address --method admm --json \
    --checkpoint "$work/saved" --out "$work/result.nc" "$@" \
    >"$work/summary.json" 2> >(tee "$work/solve.log" >&2) &
solver=$!

# The first checkpoint shows that an iteration is done and the next is under way.
until [[ -f $work/saved/checkpoint.npz ]]; do
    kill -0 $solver 2>/dev/null || fail "the run ended before its first checkpoint"
    sleep 0.1
done
echo "Removing node 3"
on 1 ip link set to3 down # First, so that it goes silent as in a power cut.
remove_node 3

wait $solver || fail "decomp solve exited with code $?"
cat "$work/summary.json"
grep -q "Replacing worker" "$work/solve.log" || fail "no worker was lost with the node"
python -c 'import json, sys; sys.exit(json.load(sys.stdin)["status"] != "optimal")' \
    <"$work/summary.json" || fail "the result is not optimal"
on 1 ray health-check --address=$address || fail "the cluster did not outlive the run"
echo "The month was certified without node 3."
