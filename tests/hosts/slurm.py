"""Slurm on the test hosts: its controller beside the storage, three nodes, and a login host."""

import secrets

from tests.hosts.network import ROOT, require
from tests.processes import until

# As on many clusters, Slurm's name for a node is not its host name.
CONFIG = """
ClusterName=test
SlurmctldHost=storage
SlurmUser=root
AuthInfo=cred_expire=20
MailProg=/bin/true
StateSaveLocation=/run/slurm-state
SlurmdSpoolDir=/tmp/slurm-spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
MessageTimeout=60
NodeName=DEFAULT CPUs=2 RealMemory=4096
NodeName=node1 NodeHostname=head
NodeName=node2 NodeHostname=worker1
NodeName=node3 NodeHostname=worker2
PartitionName=all Nodes=ALL Default=YES
"""


class Slurm:
    def __init__(self, network):
        require("slurmctld, slurmd and slurm-client", "slurmctld", "slurmd", "sbatch", "munged")
        self._login, self.nodes = network.laptop, [network.head, *network.workers]
        key = secrets.token_bytes(128)
        for host in network.hosts:
            host.configure("mkdir /run/munge; mount -t tmpfs none /etc/slurm")
            host.configure("mount -t tmpfs none /sys/fs/cgroup")  # This machine's stay untouched.
            host.path("/etc/slurm/slurm.conf").write_text(CONFIG)
            host.path("/etc/slurm/cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
            host.path("/run/munge/key").touch(mode=0o600)
            host.path("/run/munge/key").write_bytes(key)
            files = [f"--{x}-file=/run/munge/{x}" for x in ("key", "pid", "seed")]
            munge = host.start("munged", "--foreground", *files)
            munge.until(host.path("/run/munge/munge.socket.2").exists)
        network.storage.serve(6817, "slurmctld", "-D")
        for host in self.nodes:
            host.serve(6818, "slurmd", "-D")
        until(lambda: self.run("sinfo", "-h", "-o", "%D %T") == "3 idle")

    def run(self, *command):
        return self._login.run(*command).stdout.strip()

    def submit(self, options, *arguments):
        """Submit the project's script with one CPU on each node, and return the job's id."""
        sbatch = ["sbatch", "--parsable", "--cpus-per-task=1", *options]
        return self.run(*sbatch, ROOT / "jobs/slurm.sh", *arguments)

    def job(self, job):
        fields = self.run("scontrol", "--oneliner", "show", "job", job).split()
        return dict(field.partition("=")[::2] for field in fields)

    def log(self, job, host):
        file = host.path(f"slurm-{job}.out")
        return file.read_text() if file.exists() else ""

    def logs(self, job):
        return "".join(self.log(job, host) for host in self.nodes)

    def has_ended(self, job):
        return self.job(job)["JobState"] not in ("PENDING", "RUNNING", "COMPLETING")
