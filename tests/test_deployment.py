"""The deployment files, as far as they can be checked without their platforms."""

import json
import re
import shlex
import subprocess
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import kubernetes_validate
import yaml

ROOT = Path(__file__).parents[1]
JOBS = ROOT / "jobs"


def test_the_cluster_config_meets_rays_schema():
    schema = Path(find_spec("ray").origin).parent / "autoscaler/ray-schema.json"
    config = yaml.safe_load((JOBS / "cluster.yaml").read_text())
    jsonschema.validate(config, json.loads(schema.read_text()))
    assert config["head_node_type"] in config["available_node_types"]


def test_the_rayjob_has_valid_pods_and_runs_what_the_image_holds():
    job = yaml.safe_load((JOBS / "rayjob.yaml").read_text())["spec"]
    cluster = job["rayClusterSpec"]
    for group in [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]:
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "x"}, **group["template"]}
        kubernetes_validate.validate(pod, kubernetes_validate.latest_version(), strict=True)
    assert f"ray=={cluster['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()
    files = re.findall(r"/opt/raysim/(\S+)", job["entrypoint"])
    assert len(files) == 2 and all((ROOT / name).is_file() for name in files)


def test_the_image_copies_what_exists_and_is_not_ignored():
    lines = re.findall(r"(?m)^COPY (.*)", (JOBS / "Dockerfile").read_text())
    copied = {name for line in lines for name in line.split()[:-1]}
    assert copied == set(re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text()))
    assert all((ROOT / name).exists() for name in copied)


def test_the_slurm_script_parses_and_gives_ray_flags_that_it_has():
    from ray.scripts.scripts import cli

    subprocess.run(["bash", "-n", JOBS / "slurm.sh"], check=True)
    text = (JOBS / "slurm.sh").read_text().replace("\\\n", "")
    lines = re.findall(r"(?:ray start|start_ray) (.*)", text)
    words = [x for line in lines for x in shlex.split(line)]
    flags = {word.partition("=")[0] for word in words if word.startswith("--")}
    assert {"--block", "--head", "--address"} <= flags
    assert flags <= {x for option in cli.commands["start"].params for x in option.opts}


def test_the_image_has_what_ray_up_needs():
    text = (JOBS / "Dockerfile").read_text()
    assert {"rsync", "openssh-client"} <= set(re.search("apt-get install (.*)", text)[1].split())
    user = re.search(r"useradd .* (\w+)\n", text)[1]
    assert re.search(f"(?m)^ENV .*HOME=/home/{user} ", text)


def test_the_rayjob_scales_between_its_bounds():
    cluster = yaml.safe_load((JOBS / "rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    assert cluster["enableInTreeAutoscaling"] is True
    assert all(x["minReplicas"] < x["maxReplicas"] for x in cluster["workerGroupSpecs"])
