"""A simulator that replays a result at every sample. It shares no code with the optimiser."""

from decomp.audit.findings import Audit, Check, Excursions, NetPower
from decomp.audit.simulator import audit

__all__ = ["Audit", "Check", "Excursions", "NetPower", "audit"]
