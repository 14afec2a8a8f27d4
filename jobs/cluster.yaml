# A cluster on AWS whose workers are spot instances, which come and go with the work.
#   ray up jobs/cluster.yaml
#   ray dashboard jobs/cluster.yaml    # forwards the dashboard to this machine
#   raysim submit risk conf/risk.yaml --address http://127.0.0.1:8265
# Replace the image (see jobs/Dockerfile), and first run `ray get-auth-token --generate`.
cluster_name: raysim
max_workers: 8
idle_timeout_minutes: 5
provider:
  type: aws
  region: us-east-1
auth:
  ssh_user: ubuntu
docker:
  image: registry.example.com/raysim:latest
  container_name: raysim
  run_options: [--ulimit nofile=65536:65536]
file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token
head_node_type: head
available_node_types:
  head:
    resources: {CPU: 2}
    node_config:
      InstanceType: m6a.xlarge
  worker:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c7a.4xlarge
      InstanceMarketOptions: {MarketType: spot}
setup_commands: []
head_setup_commands:
  - pip install --user boto3  # for the autoscaler
