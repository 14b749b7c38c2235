"""Grafana's alert rules. It evaluates them every 10 s at best, so the daemon decides and these repeat it.

They are plain dictionaries, because grafanalib's alert classes give no valid provisioning file.
"""

from dashboards.influxql import IN_RANGE
from dashboards.site import DATA_SOURCE
from dashboards.style import Json

FOLDER = "AMS"


def _expression(ref: str, **model: object) -> Json:
    source = {"type": "__expr__", "uid": "__expr__"}
    return {
        "refId": ref,
        "datasourceUid": source["uid"],
        "relativeTimeRange": {"from": 0, "to": 0},
        "model": {"refId": ref, "datasource": source, **model},
    }


def _rule(uid: str, title: str, summary: str, query: str, seconds: int, test: tuple[str, float], no_data: str) -> Json:
    """Query, reduce to the last value, compare."""
    comparison, threshold = test
    model = {"refId": "A", "datasource": DATA_SOURCE, "query": query, "rawQuery": True, "resultFormat": "time_series"}
    return {
        "uid": uid,
        "title": title,
        "condition": "C",
        "data": [
            {
                "refId": "A",
                "datasourceUid": DATA_SOURCE["uid"],
                "relativeTimeRange": {"from": seconds, "to": 0},
                "model": model,
            },
            _expression("B", type="reduce", expression="A", reducer="last", settings={"mode": "dropNN"}),
            _expression(
                "C",
                type="threshold",
                expression="B",
                conditions=[{"evaluator": {"type": comparison, "params": [threshold]}}],
            ),
        ],
        "for": "0s",
        "noDataState": no_data,
        "execErrState": "Error",
        "annotations": {"summary": summary},
        "labels": {"source": "ams-streamer"},
    }


def _repeat(kind: str, title: str) -> Json:
    query = (
        f'SELECT max("active") FROM "ams_alert" WHERE "kind" = \'{kind}\' AND "withdrawn" = 0 AND "late" = 0 '
        f'AND {IN_RANGE} GROUP BY "instrument"'
    )
    # An alert is stored at its start, so look far back; two days is within what InfluxDB 3 Core answers.
    summary = title + ": {{ $labels.instrument }}"
    return _rule(f"ams-{kind.replace('_', '-')}", title, summary, query, 2 * 86_400, ("gt", 0), "OK")


def _silent_daemon() -> Json:
    # Reports per 10 s, over the last 40 s. Filling with 0 keeps a dead daemon in the answer beside a live one.
    query = (
        f'SELECT moving_average(count("uptime"), 4) FROM "ams_daemon" WHERE {IN_RANGE} '
        'GROUP BY time(10s), "daemon" fill(0)'
    )
    summary = "A daemon has stopped writing to InfluxDB"
    return _rule("ams-silent-daemon", "Silent daemon", summary, query, 3600, ("lt", 0.1), "Alerting")


def alert_rules() -> Json:
    """Make Grafana's alert rules: they repeat three of the daemon's alerts, and notice a silent daemon."""
    rules = [
        _repeat("acid_plume", "Acid plume"),
        _repeat("outside_triangle", "Outside the triangle"),
        _repeat("silent", "Silent instrument"),
        _silent_daemon(),
    ]
    group = {"orgId": 1, "name": "AMS Streamer", "folder": FOLDER, "interval": "10s", "rules": rules}
    return {"apiVersion": 1, "groups": [group]}
