"""Separate hosts on one Linux machine, joined by a bridge and with no route out.

A host has its own network, processes, name and temporary, home and working folders. The hosts share
only the installed programs. All of a host's processes end with it, and it ends with pytest.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import pytest

from raysim.tracking.store import QUIET
from raysim.tracking.ui import OFFLINE
from tests.processes import finished, title, until

ROOT = Path(__file__).parents[2]
NAMES = ("laptop", "head", "worker1", "worker2", "storage")
ADDRESSES = {name: f"10.77.0.{10 + index}" for index, name in enumerate(NAMES)}
WORK, HOME, TRACES = "/tmp/host/work", "/tmp/host/home", "/tmp/host/traces"
PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin:/sbin"
NAMESPACES = ["--net", "--mount", "--pid", "--uts", "--ipc"]
FILES = {
    "/etc/hosts": "127.0.0.1 localhost\n" + "".join(f"{x} {n}\n" for n, x in ADDRESSES.items()),
    "/etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
    "/etc/resolv.conf": "nameserver 127.0.0.1\n",
}
# Nothing else is inherited, so that no host has this machine's proxies or credentials.
INHERITED = ("OPENBLAS_", "NUMBA_", "RAY_worker_niceness")
ENVIRONMENT = {
    **QUIET,
    **OFFLINE,
    "PATH": PATH,
    "HOME": HOME,
    "LANG": "C.UTF-8",
    "PYTHONPATH": f"{ROOT}:{Path(__file__).with_name('startup')}",
    "TEST_HEAD_ADDRESS": f"{ADDRESSES['head']}:9",
    "AWS_EC2_METADATA_DISABLED": "true",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


def require(package, *programs):
    if missing := [x for x in programs if not shutil.which(x, path=PATH)]:
        pytest.skip(f"this needs {', '.join(missing)}, from Debian's {package}")


def hardware_address(name):
    return f"02:77:00:00:00:{10 + NAMES.index(name)}"


class Host:
    def __init__(self, name, logs, stack):
        self.name, self.address = name, ADDRESSES.get(name)
        self.environment = {k: x for k, x in os.environ.items() if k.startswith(INHERITED)}
        self.environment |= ENVIRONMENT
        self._logs, self._numbers = logs, count()
        # The first process of a PID namespace takes all others with it. This one reads a pipe.
        script = f"{self._mounts()}; ip link set lo up; echo ready; cat; exit"
        self._keeper = subprocess.Popen(
            ["unshare", *NAMESPACES, "--kill-child", "--mount-proc", "bash", "-ec", script],
            env=self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        stack.callback(self._keeper.communicate)
        assert self._keeper.stdout.readline() == b"ready\n"
        self.pid = psutil.Process(self._keeper.pid).children()[0].pid
        for folder in (WORK, HOME, TRACES):
            self.path(folder).mkdir(parents=True)
        for file, text in FILES.items():
            self.path(copy := f"/run/{Path(file).name}").write_text(text)
            self.configure(f"mount --bind {copy} {file}")
        # Without this file Ray would ask cloud metadata servers where it is.
        self.path(f"{HOME}/ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")

    def _mounts(self):
        """Return the commands that empty the temporary folders, but for the programs in /tmp."""
        programs = [ROOT, sys.prefix, sys.base_prefix, *PATH.split(":")]
        steps = [f"hostname {self.name}", "mount -n -t tmpfs none /run"]
        for folder in sorted({Path(x) for x in programs}):
            if folder.is_relative_to("/tmp") and folder != Path("/tmp") and folder.is_dir():
                there = shlex.quote(f"/run/{folder.relative_to('/tmp')}")
                steps += [f"mkdir -p {there}", f"mount -nB {shlex.quote(str(folder))} {there}"]
        steps += ["mount -n --rbind /run /tmp"]
        steps += [f"mount -n -t tmpfs none {x}" for x in ("/run", "/var/tmp", "/dev/shm")]
        return "; ".join(steps)

    def path(self, name):
        """Return the path by which the test sees one of the host's files."""
        return Path(f"/proc/{self.pid}/root{Path(WORK, name)}")

    def _entered(self, command, traced=True):
        trace = ["strace", "-fqq", "--seccomp-bpf", "--trace=connect", "--signal=none"]
        trace += ["-o", f"{TRACES}/{next(self._numbers)}"]
        enter = ["nsenter", f"--target={self.pid}", *NAMESPACES, "env", f"--chdir={WORK}"]
        return [*enter, *(trace if traced else []), *map(str, command)]

    def configure(self, script):
        command = self._entered(["sh", "-ec", script], traced=False)
        return finished(command, env=self.environment).stdout

    def run(self, *command, status=0, **settings):
        return finished(self._entered(command), status, env=self.environment | settings)

    def start(self, *command, **settings):
        """Start a program that lasts at most as long as the host."""
        log = self._logs / f"{self.name}-{next(self._numbers)}-{Path(command[0]).name}.log"
        return Program(self._entered(command), self.environment | settings, log)

    def processes(self, pattern):
        """Return the host's processes whose command line matches the pattern."""
        namespace, matches = Path(f"/proc/{self.pid}/ns/pid").readlink(), []
        for process in psutil.Process().children(recursive=True):
            with suppress(OSError):
                inside = Path(f"/proc/{process.pid}/ns/pid").readlink() == namespace
                if inside and re.match(pattern, title(process)):
                    matches.append(process)
        return matches

    def kill_programs(self):
        """Kill all but the processes that keep the host and its traces, as a crash would."""
        for process in self.processes(r"(?!bash -ec hostname|cat$|strace)"):
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def listens(self, port):
        tables = "".join(x.read_text() for x in Path(f"/proc/{self.pid}/net").glob("tcp*"))
        return bool(re.search(rf":{port:04X} 0+:0000 0A", tables))

    def serve(self, port, *command, **settings):
        """Start a server, and return once it listens."""
        server = self.start(*command, **settings)
        server.until(lambda: self.listens(port))
        return server

    def addresses_tried(self):
        """Return every address to which a program of this host has tried to connect."""
        trace = "".join(x.read_text() for x in self.path(TRACES).iterdir())
        addresses = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace)
        return {x.removeprefix("::ffff:") for x in addresses}


class Program:
    def __init__(self, command, environment, log):
        self._log = log
        with log.open("w") as file:
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            self._process = subprocess.Popen(command, env=environment, **streams)

    @property
    def output(self):
        return self._log.read_text()

    @property
    def running(self):
        return self._process.poll() is None

    def until(self, condition, seconds=400):
        """Wait for a condition that must come about while the program runs."""
        value = until(lambda: condition() or not self.running, seconds)
        assert self.running, self.output
        return value

    def finish(self, status=0, seconds=600):
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        assert self._process.returncode == status and "Traceback" not in self.output, self.output
        return self.output


class Network:
    def __init__(self, logs, stack):
        self._switch = Host("switch", logs, stack)
        self._switch.configure("ip link add bridge0 up type bridge")
        self.hosts = [Host(name, logs, stack) for name in NAMES]
        self.laptop, self.head, *self.workers, self.storage = self.hosts
        self._bridges = dict.fromkeys(NAMES, "bridge0")
        for host in self.hosts:
            link = f"ip link add name {host.name} netns {self._switch.pid} type veth peer name eth0"
            link += f" address {hardware_address(host.name)} netns {host.pid}"
            finished(link.split(), env=host.environment)
            self._plug(host)
            host.configure(f"ip address add {host.address}/24 dev eth0; ip link set eth0 up")
            # Else a failed ARP request would tell the others that a host is cut off.
            for name, address in ADDRESSES.items():
                host.configure(
                    f"ip neighbour add {address} lladdr {hardware_address(name)} dev eth0"
                )

    def _plug(self, host):
        self._switch.configure(f"ip link set dev {host.name} up master {self._bridges[host.name]}")

    @contextmanager
    def cut_off(self, host):
        """Lose every packet from and to the host, and tell nobody."""
        self._switch.configure(f"ip link set dev {host.name} nomaster")
        try:
            yield
        finally:
            self._plug(host)

    def delay(self, milliseconds):
        """Delay each packet between two hosts by this long: half on each one's link."""
        require("vde-switch and vde-wirefilter", "vde_switch", "wirefilter")
        for index, host in enumerate(self.hosts):
            near, far, bridge = f"near{index}", f"far{index}", f"delayed{index}"
            self._switch.configure(
                f"ip link add {bridge} up type bridge;"
                f"ip tuntap add {near} mode tap; ip link set {near} up master {bridge};"
                f"ip tuntap add {far} mode tap; ip link set {far} up master bridge0"
            )
            hub = self._switch.start("vde_switch", "--daemon", "--hub", "-t", near, "-s", near)
            hub.until(self._switch.path(f"{near}/ctl").exists)
            wire = f"wirefilter -v {WORK}/{near}:tap://{far} -d {milliseconds / 2}"
            self._switch.start("sh", "-c", f"sleep infinity | {wire}")
            self._bridges[host.name] = bridge
            self._plug(host)

    def check_connections(self):
        """Check that no program has tried any address but the hosts' and loopback's."""
        for host in self.hosts:
            others = host.addresses_tried() - {*ADDRESSES.values(), "127.0.0.1", "::1"}
            assert not others, f"{host.name} tried {others}"
            assert "default" not in host.configure("ip route; ip -6 route")


@contextmanager
def separate_hosts(logs):
    if sys.platform != "linux" or os.geteuid():
        pytest.skip("separate hosts need Linux, and root to make namespaces")
    require("iproute2, strace and util-linux", "ip", "strace", "unshare", "nsenter")
    probe = ["unshare", *NAMESPACES, "--fork", "--mount-proc", "true"]
    if subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("separate hosts need the right to make namespaces, which a container may lack")
    with ExitStack() as stack:
        yield (network := Network(logs, stack))
        network.check_connections()
