# Three Ray nodes on AWS with ess-decomp installed. From the top of the checkout:
#
#   ray up cluster.yaml
#   ray rsync-up cluster.yaml demo/ '~/demo/'
#   ray exec cluster.yaml 'decomp solve demo/case.toml --address auto --checkpoint saved'
#   ray down cluster.yaml
#
# See docs/how-to/clusters.md.
cluster_name: ess-decomp
max_workers: 2

# `ray up` sends the token in ~/.ray/auth_token to every node.
auth_mode: token

provider:
  type: aws
  region: us-east-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head: # Runs the coordinator. A run does not survive losing it, so it is not a spot instance.
    resources: {}
    node_config:
      InstanceType: m7i.2xlarge
  worker:
    # A run counts the CPUs as it starts and does not ask for more, so keep the nodes up.
    min_workers: 2
    max_workers: 2
    resources: {}
    node_config:
      InstanceType: c7i.4xlarge
      InstanceMarketOptions:
        MarketType: spot

file_mounts:
  ~/ess-decomp: . # To install a wheel instead, name the folder that holds it: ./dist
cluster_synced_files: []
rsync_exclude: ["**/.git", "**/.venv"]
rsync_filter: [".gitignore"]

setup_commands:
  - python3 -m pip install --user uv
  - test -d ~/venv || python3 -m uv venv --python 3.11 ~/venv
  # The autoscaler on the head needs ray[default] and boto3.
  - >-
    python3 -m uv pip install --python ~/venv/bin/python --compile-bytecode
    --reinstall-package ess-decomp "$(ls ~/ess-decomp/*.whl 2>/dev/null || echo ~/ess-decomp)"
    'ray[default]' boto3
  - grep -q '/venv/bin:' ~/.bashrc || echo 'export PATH=~/venv/bin:$PATH' >> ~/.bashrc
head_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --object-manager-port=8076
    --autoscaling-config=~/ray_bootstrap_config.yaml --include-dashboard=false --disable-usage-stats

worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --object-manager-port=8076
    --disable-usage-stats
