"""`decomp study horizon`."""

from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.study.show import Plot, prepare, show


def horizon(
    path: CasePath,
    gap: Gap = 1e-4,
    plot: Plot = None,
    as_json: Json = False,
    backend: Backend = "auto",
    address: Address = None,
    workers: WorkerCount = None,
) -> None:
    """What one long horizon earns over separate days."""
    from decomp import studies

    case = prepare(path, plot)
    study = studies.horizon(
        case, gap=gap, backend=backend, workers=workers, address=address, progress=True
    )
    show(study, plot, as_json)
