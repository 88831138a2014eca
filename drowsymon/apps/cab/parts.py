"""The processes of `drive`. Each imports only what it needs, and says `ready` once it is at work."""

import os
import queue
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial

from drowsymon.apps.cab.job import Job
from drowsymon.apps.cab.link import Link
from drowsymon.apps.terminal import Background, banner, note, prepare_process
from drowsymon.errors import DrowsymonError, explained
from drowsymon.protocol.messages import Message

_CHANGE_SECONDS = 30.0


def _monitor(job: Job, link: Link) -> None:
    from drowsymon.acquire.sources import source_for_drive
    from drowsymon.apps.status import Printer
    from drowsymon.files.message_log import LogWriter
    from drowsymon.monitor import Monitor

    def hear(message: Message) -> None:
        link.progress()
        log.add(message)
        printer.add(message)

    drive, source = job.drive, source_for_drive(job.drive, job.config)
    files = partial(Monitor, record=drive.record, clips=drive.clips, clips_limit=drive.clips_limit)
    start = partial(files, source, on_message=hear, markers=drive.markers)
    try:
        monitor = start(job.config)
    except DrowsymonError:
        if not (job.demo and job.demo.any_endpoint):
            raise
        monitor = start(job.config.updated(publish="tcp://127.0.0.1:*"))
    log = LogWriter(job.log, partial(monitor.tell, "log_failed"))
    printer = Printer(drive.jsonl, False, link.stop.is_set, changes=not job.demo)
    link.listen(lambda _, notice: monitor.tell(*notice), monitor.stop)
    link.send("ready", (monitor.endpoint, monitor.control_endpoint))
    try:
        monitor.run(drive.duration)
    except DrowsymonError as error:  # such as a channel that the source has not
        link.send("refused", str(error))
    finally:
        log.close(2.0)
    link.send("ended")
    link.stop.wait(2.0)  # so that its end is not taken for a death
    printer.close()


def _alarm(job: Job, link: Link) -> None:
    from drowsymon.apps.alarm.alarm import run_alarm
    from drowsymon.apps.alarm.hook import Hook

    hook = Hook(job.drive.on_change) if job.drive.on_change else None
    with job.address.subscriber("state", "event") as subscriber:
        link.listen()
        link.send("ready")
        if job.demo and job.demo.fit:
            threading.Thread(target=_lead_fitting, args=(job, link), daemon=True).start()
        run_alarm(subscriber, link.stop, link.progress, hook, job.drive.device)


def _lead_fitting(job: Job, link: Link) -> None:
    from drowsymon.apps.alarm.fitting import lead_aloud

    with job.address.subscriber("state", "event") as subscriber:
        try:
            lead_aloud(subscriber, banner, link.stop)  # the monitor prints the result
        except DrowsymonError as error:
            note(str(error))


def _pages(job: Job, link: Link) -> None:
    from drowsymon.apps.home.folder import Home
    from drowsymon.apps.pages.dashboard import Dashboard, PageOptions

    answers, asking = queue.SimpleQueue[str | None](), threading.Lock()

    def change_driver(name: str) -> str | None:
        with asking, suppress(queue.Empty):
            link.send("driver", name)
            return answers.get(timeout=_CHANGE_SECONDS)
        return "`drowsymon drive` does not answer."

    drive, terminal = job.drive, Background()
    options = PageOptions(
        drive.host,
        drive.port,
        drive.phone,
        job.config.insecure,
        drive.allow_origin,
        Home(drive.home),
        job.config,
    )
    try:
        dashboard = Dashboard(job.address, options, change_driver)
    except DrowsymonError:
        if not (job.demo and job.demo.any_port):
            raise
        dashboard = Dashboard(job.address, replace(options, port=0), change_driver)
    dashboard.show_cab(job.status)
    link.listen(
        lambda kind, content: dashboard.show_cab(content) if kind == "status" else answers.put(content)
    )
    link.send("ready", dashboard.server.port)
    dashboard.announce(terminal.print)
    dashboard.run(link.stop, link.progress)
    terminal.close()


def _bridge(job: Job, link: Link) -> None:
    from drowsymon.apps.bridges.broker import Broker
    from drowsymon.apps.bridges.mqtt import MqttBridge

    drive, terminal = job.drive, Background()
    names = "prefix", "username", "password_file", "tls", "ca_file"
    broker = Broker.at(
        str(drive.broker), insecure=job.config.insecure, **{n: getattr(drive, n) for n in names}
    )
    bridge = MqttBridge(broker, str(drive.vehicle), lambda text: terminal.note(f"Fleet: {text}"))
    bridge.driver = job.status["driver"]
    with job.address.subscriber("state", "event") as subscriber:
        link.listen(lambda _, status: setattr(bridge, "driver", status["driver"]))
        link.send("ready")
        bridge.run(subscriber, link.stop, link.progress)
    terminal.close()


def _main(name: str, ticket: str) -> None:
    prepare_process()
    link = Link()
    job: Job = link.job(ticket)
    if job.drive.jsonl and name != "monitor":  # standard output is for the messages alone
        os.dup2(2, 1)
    try:
        {"monitor": _monitor, "alarm": _alarm, "pages": _pages, "bridge": _bridge}[name](job, link)
    except (DrowsymonError, OSError) as error:
        link.send("failed", explained(error))
        link.stop.wait(0.5)  # so that the cause is heard before the death
        sys.exit(2)


if __name__ == "__main__":
    _main(*sys.argv[1:])
