"""`bedside end` and `bedside report`."""

from bedside.cli import options
from bedside.cli.console import say
from bedside.pages import open_on_the_desktop
from bedside.reports import is_written, latest_report, report_path
from bedside.settings import load_settings
from sinks.lines import night_in_a_line
from stream.messages import check_bed_name


def end(
    bed: options.Bed = None,
    config: options.Config = None,
    broker: options.Broker = None,
    port: options.Port = None,
    data_dir: options.DataDir = None,
) -> None:
    """End the open night of a running monitor, which then writes its report."""
    from bedside.event_loop import run_async
    from bedside.monitor.remote import broker_in_use, end_night

    settings = load_settings(
        config, data_dir=data_dir, **{"broker.url": broker, "broker.port": port}
    )
    check_bed_name(bed)
    ended = run_async(
        end_night(settings.broker if broker or port else broker_in_use(settings), bed)
    )
    if ended.body["withdrawn"]:
        say(f"Ended {ended.bed}'s recording. It held no night, so it has no report.")
        return
    say(f"Ended {ended.bed}'s night: {night_in_a_line(ended.body['summary'])}")
    if is_written(path := report_path(settings.data_dir, ended.bed, ended.night or "")):
        say(str(path))


def report(
    bed: options.Bed = None, data_dir: options.DataDir = None, config: options.Config = None
) -> None:
    """Print where the latest morning report is, and open it where there is a desktop."""
    settings = load_settings(config, data_dir=data_dir)
    check_bed_name(bed)
    path = latest_report(settings.data_dir, bed)
    say(str(path))
    open_on_the_desktop(path)
