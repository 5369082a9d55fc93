from skybus.model.status import ReceiverStatus, ServiceStatus
from skybus.views.network import SiteRow
from skybus_tracker.silence import SilenceWatch

START_S = 1_800_000_000


def status(now_s, last_message_s, kind="beast", up=True, skew_s=0):
    receiver = ReceiverStatus(
        site="home", name="roof", kind=kind, up=up, last_message_ns=(START_S + last_message_s + skew_s) * 10**9
    )
    time_ns = (START_S + now_s + skew_s) * 10**9
    return [
        ServiceStatus(service="ingest", instance="a", site="home", time_ns=time_ns, started_ns=0, receivers=[receiver])
    ]


def alert_times(statuses, times=range(0, 400, 2), watch=None):
    watch = watch or SilenceWatch(60)
    return [now_s for now_s in times for _ in watch.look(statuses(now_s), START_S + now_s)]


def test_each_silence_is_one_alert_whatever_the_sites_clock():
    def last_message_s(now_s):
        return min(now_s, 20) if now_s < 200 else min(now_s, 250)

    assert alert_times(lambda now_s: status(now_s, last_message_s(now_s), skew_s=-3600)) == [80, 310]


def test_a_receiver_whose_service_has_vanished_is_silent():
    assert alert_times(lambda now_s: status(now_s, now_s) if now_s <= 10 else []) == [70]


def test_a_receiver_of_rare_messages_is_silent_only_when_it_is_down():
    assert alert_times(lambda now_s: status(now_s, 0, "flarm", up=now_s <= 200)) == [260]


def test_time_in_which_the_bus_was_away_is_no_silence():
    assert alert_times(lambda now_s: [] if now_s == 300 else status(now_s, now_s), [0, 2, 300, 302]) == []


def test_a_successor_watches_the_same_receivers_and_repeats_no_alert():
    watch = SilenceWatch(60)
    alert_times(lambda now_s: status(now_s, 0), [0], watch)
    successor = SilenceWatch(60, watch.dump())
    assert alert_times(lambda _: [], range(2, 100, 2), successor) == [62]
    assert alert_times(lambda now_s: status(now_s, 0), range(100, 400, 2), SilenceWatch(60, successor.dump())) == []


def test_a_dead_site_is_one_alert_at_its_limit_whoever_watches():
    def alerts(watch, times, is_up):
        for now_s in times:
            watch.look([], START_S + now_s)
            site = SiteRow(name="alps", state="up" if is_up(now_s) else "down", last_heard_s=START_S)
            yield from ((now_s, alert.site) for alert in watch.look_at_sites([site], START_S + now_s))

    watch = SilenceWatch(60)
    # Its last report is made at 10 s, and is on the bus until 17 s.
    assert list(alerts(watch, range(200), lambda now_s: now_s <= 17)) == [(70, "alps")]
    assert list(alerts(SilenceWatch(60, watch.dump()), range(200, 400), lambda _: False)) == []
    assert list(alerts(watch, range(200, 210), lambda _: True)) == []
    assert list(alerts(SilenceWatch(60, watch.dump()), range(300, 400), lambda _: False)) == [(360, "alps")]
