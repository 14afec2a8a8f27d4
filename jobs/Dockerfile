# One image for every node. From the repository's root:
#   docker build -f jobs/Dockerfile -t raysim .
FROM python:3.11-slim-bookworm

# KubeRay's health checks may call wget. `ray up` copies files in with rsync, and its autoscaler
# reaches the workers with ssh.
RUN apt-get update \
    && apt-get install -y --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/raysim
COPY pyproject.toml constraints.txt README.md ./
COPY raysim raysim
RUN pip install --no-cache-dir -c constraints.txt ".[samples]" && rm -rf raysim
COPY jobs jobs
COPY conf conf

RUN useradd --create-home --uid 1000 ray
USER 1000
WORKDIR /home/ray
# `ray up` reads HOME from the image, to place the mounts under ~.
ENV HOME=/home/ray RAY_USAGE_STATS_ENABLED=0
CMD ["raysim", "--help"]
