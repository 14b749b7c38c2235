from streamer.model.calibration import Calibration
from streamer.model.schedule import Schedule


def test_a_calibration_serves_from_its_start_and_the_later_of_two_wins():
    given = ("late", "1970-01-01T00:00:02Z"), ("early", "1970-01-01T00:00:01Z"), ("redone", "1970-01-01T00:00:02Z")
    schedule = Schedule(Calibration(id=name, valid_from=start) for name, start in given)
    assert [schedule.at(time_ms).id for time_ms in (999, 1000, 1999, 2000)] == ["default", "early", "early", "redone"]
    assert (schedule.named("late").id, schedule.named("unknown").id) == ("late", "default")
