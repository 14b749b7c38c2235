from streamer.model.entries import Note
from streamer.replay.store import Store
from streamer.simulator.flight import Flight
from tests.support.browser import chromium, expect, open_page
from tests.support.journal import journal_frames, write_settings

NOTE = "<script>throw 1</script> & <img src=//example.invalid/x>"
LINES = "Object.fromEntries(document.querySelector('.js-plotly-plot')._fullData.map(t => [t.name, Array.from(t.y)]))"


def test_the_report_in_a_browser(tmp_path, export):
    flight = Flight(duration=600, n_ions=100)
    frames = [frame for second, frame in enumerate(flight.frames()) if not 200 <= second < 230]
    with Store(journal_frames(write_settings(tmp_path, calibration=flight.calibration_toml), frames)) as store:
        store.logbook.add(Note(instrument="ams1", time_ms=flight.start_ms, text=NOTE))

    with chromium() as browser, open_page(browser, export("report").as_uri(), offline=True) as page:
        expect(page.locator("h1")).to_have_text("Simulated flight of 2026-02-03: ams1, R0")
        expect(page.locator(".js-plotly-plot:has(.point)")).to_have_count(4)

        def table(heading):
            rows = page.locator(f"h2:text-is('{heading}') + table tbody tr").all_inner_texts()
            return [row.split("\t") for row in rows]

        (plume,) = table("Acid plumes")
        assert "2026-02-03T17:06:40Z" <= plume[0] <= "2026-02-03T17:06:50Z"
        assert table("Notes") == [["2026-02-03T17:00:00Z", NOTE]]
        coverage = [["ambient", "510", "85.0%"], ["filter", "60", "10.0%"], ["no frames", "30", "5.0%"]]
        assert table("Data coverage") == coverage
        assert table("Gaps") == [["2026-02-03T17:03:20Z", "2026-02-03T17:03:50Z", "30"]]
        lines = {name: [value for value in values if value == value] for name, values in page.evaluate(LINES).items()}
        # In the plume the method gives more ammonium sulfate than there is sulfate. That must not be drawn.
        assert max(lines["AS sulfate"]) < 4 < max(lines["Sulfate"])
