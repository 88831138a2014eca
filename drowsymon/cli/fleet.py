"""`fleet`: the dispatcher's page."""

from pathlib import Path
from typing import Annotated

from typer import Option

from drowsymon.apps.terminal import Background, stop_signal
from drowsymon.cli.options import BrokerAccess, option
from drowsymon.cli.outputs import check_output
from drowsymon.errors import DrowsymonError


def fleet(
    access: BrokerAccess,
    broker: Annotated[str | None, option("The MQTT broker. Default: this machine.", "HOST[:PORT]")] = None,
    insecure: Annotated[bool, Option("--insecure", help="Allow a broker elsewhere without TLS.")] = False,
    host: Annotated[
        str, Option(help="The address to serve on. Beyond loopback, devices must pair.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(help="The page's. 0 takes any free one.")] = 8567,
    pair: Annotated[bool, Option("--pair", help="Use TLS and pairing on loopback too.")] = False,
    database: Annotated[Path | None, option("The history. Default: in your data folder.", "FILE")] = None,
    simulate: Annotated[int, Option(min=0, max=50_000, help="Add simulated vehicles.", metavar="COUNT")] = 0,
    export: Annotated[Path | None, option("Write the history as CSV, and end.", "FILE")] = None,
) -> None:
    """Serve a dispatcher's page of all vehicles, from an MQTT broker.

    With --simulate it keeps no history, and starts a Mosquitto of its own unless --broker is given.
    """
    import tempfile
    import threading
    from contextlib import ExitStack

    from drowsymon.apps.bridges.broker import Broker
    from drowsymon.apps.fleet import simulation
    from drowsymon.apps.fleet.office import Office
    from drowsymon.apps.fleet.page import FleetPage, history_csv
    from drowsymon.apps.fleet.store import Store
    from drowsymon.apps.home.folder import default_home
    from drowsymon.apps.server.server import Server
    from drowsymon.files.replace import write_whole
    from drowsymon.protocol.security import is_loopback

    stop, terminal = stop_signal(), Background()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory())) if simulate else default_home()
        database = database or folder / "fleet.sqlite"
        if export and not database.exists():
            raise DrowsymonError(f"There is no history in {database}. Name it with --database.")
        stack.callback((store := Store(database)).close)
        if export:
            check_output(export, ".csv")
            write_whole(export, history_csv(store))
            return
        if simulate and not broker:
            reached = stack.enter_context(simulation.local_broker())
        else:
            reached = Broker.at(broker or "127.0.0.1", insecure=insecure, **access)
        office = Office(reached, store, terminal.note)
        server = Server("fleet", host, port, database.parent if pair or not is_loopback(host) else None)
        terminal.print(f"Fleet: {server.url}")
        server.invite(terminal.print)
        if simulate:
            threading.Thread(target=simulation.simulate, args=(reached, simulate, stop), daemon=True).start()
        FleetPage(office, server).run(stop)
    terminal.close()
