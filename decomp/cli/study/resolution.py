"""`decomp study resolution`."""

from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.study.show import Plot, prepare, show


def resolution(
    path: CasePath,
    gap: Gap = 1e-4,
    plot: Plot = None,
    as_json: Json = False,
    backend: Backend = "auto",
    address: Address = None,
    workers: WorkerCount = None,
) -> None:
    """What deciding at every sample earns over hourly models."""
    from decomp import studies

    case = prepare(path, plot)
    study = studies.resolution(
        case, gap=gap, backend=backend, workers=workers, address=address, progress=True
    )
    show(study, plot, as_json)
