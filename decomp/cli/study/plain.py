"""The command of any study that has no options of its own."""

from collections.abc import Callable

from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.study.show import Plot, prepare, show


def command(name: str) -> Callable[..., None]:
    def run(
        path: CasePath,
        gap: Gap = 1e-4,
        plot: Plot = None,
        as_json: Json = False,
        backend: Backend = "auto",
        address: Address = None,
        workers: WorkerCount = None,
    ) -> None:
        from decomp import studies

        case = prepare(path, plot)
        study = getattr(studies, name)(
            case, gap=gap, backend=backend, workers=workers, address=address, progress=True
        )
        show(study, plot, as_json)

    return run
