# A Ray head on AWS, and up to two more nodes while a run needs them. From the checkout:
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
      # Ubuntu 24.04, as Ray's default image is too old for the wheels. An image belongs to one
      # region. This prints the latest in yours:
      #   aws ssm get-parameter --query Parameter.Value --name \
      #     /aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      ImageId: &image ami-0cb91c7de36eed2cb
      BlockDeviceMappings: &disk [{ DeviceName: /dev/sda1, Ebs: { VolumeSize: 50 } }]
  worker:
    min_workers: 0
    max_workers: 2
    resources: {}
    node_config:
      InstanceType: c7i.4xlarge
      ImageId: *image
      BlockDeviceMappings: *disk
      InstanceMarketOptions:
        MarketType: spot

file_mounts:
  ~/ess-decomp: .
cluster_synced_files: []
rsync_exclude: ["**/.git", "**/.venv"]
rsync_filter: [".gitignore"]

initialization_commands:
  - cloud-init status --wait; sudo apt-get update && sudo apt-get install --yes python3-venv

# Ray refuses a node whose Ray or Python differs, even in the patch version, so both are pinned.
setup_commands:
  - test -x ~/uv/bin/uv || (python3 -m venv ~/uv && ~/uv/bin/pip install uv)
  - test -d ~/venv || ~/uv/bin/uv venv --python 3.11.7 ~/venv
  # The autoscaler on the head needs ray[default] and boto3.
  - >-
    ~/uv/bin/uv pip install --python ~/venv/bin/python --compile-bytecode
    --constraint ~/ess-decomp/constraints.txt --reinstall-package ess-decomp ~/ess-decomp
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
