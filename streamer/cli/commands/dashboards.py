"""`streamer dashboards`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.cli.options import check_output_folder
from streamer.model.errors import InputError


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Grafana's provisioning folder, or one to copy there.")],
    influxdb: Annotated[
        int,
        typer.Option(
            metavar="1|2|3", min=1, max=3, help="InfluxDB's version. For 2 and 3 Grafana reads $INFLUXDB_TOKEN."
        ),
    ] = 1,
    url: Annotated[
        str | None,
        typer.Option(
            "--url", metavar="URL", help="InfluxDB, as Grafana reaches it. Default: 127.0.0.1, at its usual port."
        ),
    ] = None,
    database: Annotated[str, typer.Option(metavar="NAME", help="The database or bucket.")] = "ams",
    username: Annotated[
        str | None, typer.Option(metavar="NAME", help="Version 1: the login. Grafana reads $INFLUXDB_PASSWORD.")
    ] = None,
    frame_duration: Annotated[
        float,
        typer.Option(metavar="S", help="Seconds from one frame to the next: it sets what counts as a gap or old."),
    ] = 1.0,
    pause: Annotated[
        float,
        typer.Option(metavar="S", help="Seconds that frames regularly stay away, as between exports, and are not old."),
    ] = 0.0,
    grafana_path: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where Grafana will see --out, if not at the same path.")
    ] = None,
) -> None:
    """Write Grafana's dashboards, data source and alert rules."""
    from pydantic import ValidationError

    from dashboards.provisioning import write_provisioning
    from dashboards.site import Site
    from streamer.model.limits import MAX_DURATION_S
    from streamer.model.settings.connections import InfluxDB
    from streamer.model.toml_file import explain

    check_output_folder(out)
    if not 0 < frame_duration <= MAX_DURATION_S:
        raise InputError(f"--frame-duration must be above 0 and at most {MAX_DURATION_S:.0f} seconds.")
    if not 0 <= pause <= MAX_DURATION_S:
        raise InputError(f"--pause must be from 0 to {MAX_DURATION_S:.0f} seconds.")
    if not database.strip():
        raise InputError("--database is empty.")
    if username and influxdb != 1:
        raise InputError("--username is for InfluxDB 1. Versions 2 and 3 take a token, from $INFLUXDB_TOKEN.")
    try:
        url = InfluxDB(url=url or f"http://127.0.0.1:{8181 if influxdb == 3 else 8086}").url
    except ValidationError as error:
        raise InputError(explain(InfluxDB, error)[0].replace("'url'", "--url")) from None
    for path in write_provisioning(Site(influxdb, url, database, username, frame_duration, pause), out, grafana_path):
        print(path)
