from copy import deepcopy

from benchmarks.drill import differences, drill


def test_a_short_fault_drill(tmp_path):
    rough, found = drill(tmp_path, faults=12, seed=3)
    assert found == []
    assert rough.faults.total() == 12

    # The comparison must notice a lost point, a wrong value and a repeated alert.
    worse = deepcopy(rough)
    worse.points["10s"] = worse.points["10s"].drop(index=5)
    worse.archive.loc[200, "so4"] += 0.001
    worse.announced["MQTT"].append(next(alert for alert in worse.announced["MQTT"] if alert["kind"] == "acid_plume"))
    assert len(differences(rough, worse)) == 4
