"""`decomp study stacking`."""

from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.study.show import Plot, prepare, show


def stacking(
    path: CasePath,
    gap: Gap = 1e-4,
    plot: Plot = None,
    as_json: Json = False,
    backend: Backend = "auto",
    address: Address = None,
    workers: WorkerCount = None,
) -> None:
    """What each combination of the case's markets earns."""
    from decomp import studies

    case = prepare(path, plot)
    study = studies.stacking(
        case, gap=gap, backend=backend, workers=workers, address=address, progress=True
    )
    show(study, plot, as_json)
