"""What a home sends a running monitor, over a real broker."""

import json
import time

from detectors.samples import Sample
from sinks.history import History
from tests.homes import clean_sleep_min, in_bed, pad, up
from tests.made_up import HOUR, START, chunks, merged, publish, scored
from tests.processes import Client, ended_nights, wait_for


def ended(samples):
    return [*samples, Sample(samples[-1].time_s, {"night": "end"})]


def test_last_night_is_its_parts_added_up_and_stays_so_after_a_nap_a_visit_and_a_restart(monitor):
    running = monitor()
    parts = merged(pad(0, 2, 3.25, 6), in_bed(0, 2) + in_bed(3.25, 6, skip_h=2))
    nap, visit = merged(pad(14, 14.7), in_bed(14, 14.7)), pad(20, 20.01)
    with Client(running.port) as client:
        publish(client, "anna", ended(parts) + ended(nap) + ended(visit))
        running.night("anna", 3)
    for _ in range(2):
        with Client(running.port, "bedside/anna/state") as client:
            state = wait_for(lambda: [s for s in client.on("state") if s["time"] > "2025-12-22T18"])
        last = state[-1]["last_night"]
        assert (last["start"][11:16], last["time_in_bed_min"]) == ("23:00", 285)
        assert running.stop() == 0
        running.start()


def test_a_reboot_and_a_backlog_each_give_one_whole_night(monitor):
    running, samples, from_s = monitor(), in_bed(), START + 4 * HOUR
    rebooted = [Sample(t - from_s if 0 <= t - from_s < 300 else t, v) for t, v in samples]
    with Client(running.port, "bedside/+/events/alert") as client:
        publish(client, "rebooted", ended(rebooted))
        publish(client, "backlog", [*samples[::-1], ended(samples)[-1]], size=20)
        summaries = [running.night(bed).summary for bed in ("rebooted", "backlog")]
        alerts = wait_for(lambda: client.on("alert"))
        assert [(alert["bed"], alert["disturb"]) for alert in alerts] == [("rebooted", False)]
    assert all(abs(each["sleep"]["total_sleep_min"] - clean_sleep_min()) < 3 for each in summaries)
    assert (len(ended_nights(running.data_dir)), summaries[1]["warnings"]) == (2, [])


def test_what_a_broker_has_kept_starts_no_night(mosquitto, monitor):
    broker = mosquitto()
    with Client(broker.port) as client:
        old = {"time": time.time() - 14 * HOUR, "heart_rate": 58}
        client.publish("bedside/anna/in", json.dumps(old), retain=True)
        client.publish("radar/binary_sensor/person_information/state", "ON", retain=True)
        client.publish("radar/status", "offline", retain=True)
        config = '[[devices]]\npreset = "esphome-radar"\ntopic = "radar"\nbed = "ben"'
        running = monitor("--broker", broker.url, config=config)
        wait_for(lambda: "offline" in running.log)
        client.publish("bedside/carl/in/heart_rate", "58")
        wait_for(lambda: "carl  night started" in running.out_path.read_text())
    assert running.stop() == 0
    assert History(running.data_dir / "history.sqlite").beds() == ["carl"]


def test_a_sensor_that_sends_all_day_gives_the_same_nights_through_restarts(monitor):
    running = monitor(config="[night]\nall_day = true")
    samples = up(-2, 0) + in_bed(0, 3) + up(3, 8) + in_bed(8, 11) + up(11, 12.5)
    for part in chunks(samples, len(samples) // 4 + 1):
        with Client(running.port) as client:
            publish(client, "anna", part)
        assert running.stop() == 0
        running.start()
    unbroken = scored(samples, night={"all_day": True}).nights
    found = [running.night("anna", number).summary["sleep"] for number in range(2)]
    assert found == [record.summary["sleep"] for record in unbroken]
