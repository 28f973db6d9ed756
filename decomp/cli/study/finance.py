"""`decomp study finance`."""

from pathlib import Path
from typing import Annotated

import typer

from actors import is_root
from decomp.base.errors import InputError
from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.study.show import prepare, show

Sizes = Annotated[
    list[str] | None,
    typer.Option(
        "--sizes",
        "--size",
        help="Sizes to compare: multiples of the fleet (0.5,1,2), or its MW by MWh (5x10,5x20).",
    ),
]
Workbook = Annotated[Path | None, typer.Option(help="Write the cash flows to this .xlsx file.")]
Out = Annotated[
    Path | None, typer.Option(help="As --workbook for an .xlsx name, and otherwise as --plot.")
]


def finance(
    path: CasePath,
    sizes: Sizes = None,
    workbook: Workbook = None,
    gap: Gap = 1e-4,
    plot: Annotated[
        Path | None, typer.Option(help="Draw it in this file: .png, .svg or .pdf.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
    backend: Backend = "auto",
    address: Address = None,
    workers: WorkerCount = None,
) -> None:
    """Cash flows, NPV, IRR, MIRR and payback of the fleet, at several sizes."""
    from decomp import studies
    from decomp.studies.study import PICTURES

    if out and out.suffix.lower() == ".xlsx" and not workbook:
        workbook = out
    elif out and out.suffix.lower() in PICTURES and not plot:
        plot = out
    elif out:
        raise InputError(
            f"--out {out} must name a workbook (.xlsx) or a plot ({', '.join(PICTURES)}) that no "
            "other option names. Use --workbook and --plot."
        )
    study = studies.finance(
        prepare(path, plot, workbook),
        sizes=[size for text in sizes for size in text.split(",")] if sizes else None,
        workbook=workbook,
        gap=gap,
        backend=backend,
        workers=workers,
        address=address,
        progress=True,
    )
    show(study, plot, as_json)
    if is_root() and not as_json:
        print(f"Wrote {workbook}" if workbook else "Add --workbook FILE.xlsx for the cash flows.")
