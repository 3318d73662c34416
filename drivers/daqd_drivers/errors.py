"""What can go wrong with an instrument. `flag` is the word that the spoiled reading carries."""


class InstrumentError(Exception):
    flag = "instrument_error"


class NoReading(InstrumentError):
    """The instrument is talking sense, but what it says is no measurement."""

    def __init__(self, flag: str, message: str) -> None:
        super().__init__(message)
        self.flag = flag


class Refused(InstrumentError):
    """The instrument did not take a setting."""

    flag = "refused"


class LinkError(InstrumentError):
    """Nothing that the instrument says is believed until it has been identified and configured again."""

    flag = "link_error"


class Disconnected(LinkError):
    flag = "disconnected"


class Timeout(LinkError):
    flag = "timeout"


class Garbled(LinkError):
    flag = "garbled"


class DriverFault(LinkError):
    """The driver has raised something that it should not. Other instruments go on."""

    flag = "internal_error"


class WrongInstrument(LinkError):
    flag = "wrong_instrument"


class SettingsLost(LinkError):
    """It is no longer as it was configured: after a power cycle, say, or a hand on the front panel."""

    flag = "settings_lost"
