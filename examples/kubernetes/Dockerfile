# An image for every pod of rayjob.yaml, with a synthetic case. From the top of the checkout:
#
#   docker build --file examples/kubernetes/Dockerfile --tag ess-decomp .
FROM python:3.11-slim

# KubeRay's health checks call wget.
RUN apt-get update && apt-get install --yes --no-install-recommends wget && rm -r /var/lib/apt/lists

WORKDIR /opt/ess-decomp
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY actors actors
COPY decomp decomp
RUN pip install --no-cache-dir --constraint constraints.txt . 'ray[default]'

RUN useradd --create-home --uid 1000 ray
USER 1000
WORKDIR /home/ray
RUN decomp example demo
