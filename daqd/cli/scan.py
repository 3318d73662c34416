"""`daqd scan`: which ports there are, and what is on those that the user names."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daqd.errors import InputError, RunError

if TYPE_CHECKING:
    from daqd_drivers.discovery import Found
    from daqd_drivers.links.address import Address


def scan(
    addresses: Annotated[
        list[str] | None,
        typer.Argument(
            help="Ports to send identity queries to. No other port is spoken to.", show_default=False
        ),
    ] = None,
    baud: Annotated[
        int | None, typer.Option(min=50, help="Try this speed, not each factory's.", show_default=False)
    ] = None,
    framing: Annotated[str | None, typer.Option(help="Likewise, as in 8N1.", show_default=False)] = None,
    prologix: Annotated[
        int | None,
        typer.Option(
            min=0, max=30, help="The port is a Prologix adapter; ask this GPIB address.", show_default=False
        ),
    ] = None,
    visa_library: Annotated[str, typer.Option(help='"@ivi" or a path, for a vendor\'s VISA.')] = "@py",
    network: Annotated[
        bool, typer.Option("--network", help="Also list VISA instruments on the network.")
    ] = False,
) -> None:
    """List serial ports and VISA resources, or identify those named and print their station-file tables."""
    import asyncio

    from daqd.config.instruments import checked_framing
    from daqd_drivers import discovery
    from daqd_drivers.errors import InstrumentError
    from daqd_drivers.links.address import Address

    if not addresses:
        _list(visa_library, network=network)
        return
    try:
        parsed, framing = [Address.parse(text) for text in addresses], framing and checked_framing(framing)
    except ValueError as error:
        raise InputError(str(error)) from None
    failures, names = [], set[str]()
    for address in parsed:
        print(f"Asking {address.text} …", file=sys.stderr)
        try:
            found = asyncio.run(
                discovery.identify(
                    address, library=visa_library, baud=baud, framing=framing, prologix=prologix
                )
            )
        except InstrumentError as error:
            failures.append(str(error))
            continue
        if found:
            more = {"prologix": prologix, "visa_library": None if visa_library == "@py" else visa_library}
            print(_table(address, found, names, more))
        else:
            failures.append(
                f"{address.text}: nothing has identified itself; check its cable and power, or try --baud. "
                "The ASL F18, the MI 6010 and Eurotherms have no identity query, and cannot be found this way"
            )
    if failures:
        raise RunError("\n".join(failures))


def _list(library: str, *, network: bool) -> None:
    from daqd_drivers import discovery
    from daqd_drivers.errors import InstrumentError

    print("Serial ports")
    print("\n".join(f"  {port}  {about}" for port, about in discovery.serial_ports().items()) or "  none")
    print("VISA resources" + ("" if network else " on GPIB and USB"), flush=True)
    try:
        print(
            "\n".join(f"  {name}" for name in discovery.visa_resources(library, network=network)) or "  none"
        )
    except (InstrumentError, OSError) as error:
        raise RunError(str(error)) from None
    print("Nothing has been sent to any of them. To identify one: daqd scan ADDRESS", file=sys.stderr)


def _table(address: "Address", found: "Found", names: set[str], more: dict[str, Any]) -> str:
    import itertools

    import tomli_w

    from daqd.cli.view import printable
    from daqd_drivers.driver import load

    driver = found.driver or "scpi"
    stem = driver.rpartition("-")[2]
    name = next(each for n in itertools.count(1) if (each := stem if n == 1 else f"{stem}-{n}") not in names)
    names.add(name)
    table, usual = {"driver": driver, "address": address.text} | more, load(driver).wiring
    if address.is_serial and more["prologix"] is None:
        table |= {
            key: value
            for key in ("baud", "framing")
            if (value := getattr(found.wiring, key)) != getattr(usual, key)
        }
    text = tomli_w.dumps(
        {"instruments": {name: {key: value for key, value in table.items() if value is not None}}}
    )
    advice = "" if found.driver else "# No driver knows it. Add its query and unit: see the scpi driver.\n"
    return f"# {printable(found.identity)}\n{advice}{text}"
