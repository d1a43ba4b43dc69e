"""What can go wrong with Bluetooth, and what the user can do about it."""

from enum import Enum

from bleak.exc import (
    BleakBluetoothNotAvailableError,
    BleakBluetoothNotAvailableReason,
    BleakDBusError,
    BleakDeviceNotFoundError,
    BleakGATTProtocolError,
)

from detectors.errors import BedsideError


class Trouble(Enum):
    NO_SERVICE = (
        "its service is not running. Install bluez, and run `sudo systemctl enable --now bluetooth`"
    )
    NO_ADAPTER = "this computer has no adapter for Bluetooth LE. Plug in a USB adapter"
    TURNED_OFF = (
        "it is turned off. Turn it on in the computer's settings, or run "
        "`rfkill unblock bluetooth; bluetoothctl power on`"
    )
    NO_PERMISSION = (
        "this user has no permission to use it. On Linux, run `sudo usermod -aG bluetooth $USER` "
        "and log in again; elsewhere, allow it in the privacy settings"
    )

    AWAY = (
        "not found. Put it on or turn it on, near this computer, and close any phone app that "
        "uses it. Waiting for it"
    )
    DROPPED = "the link dropped; trying again"
    NO_ANSWER = "it does not answer; trying again. If this goes on, turn it off and on"
    SILENT = "it has stopped sending; connecting again"
    WANTS_PAIRING = (
        "it wants pairing. Run `bedside setup` and choose it, or pair it in the computer's "
        "Bluetooth settings"
    )
    NO_HEART_RATE = "it offers no heart rate. Check its address, or run `bedside setup`"
    NO_ACCELERATION = (
        "it offers no acceleration. That takes a Polar H10, Verity Sense or OH1 with recent "
        "firmware: check its address, or update it"
    )
    CHARGING = "it is on its charger. Take it off, and turn it on"
    OFF_THE_SKIN = "it feels no skin, so it gives no readings. Put it on; moisten a chest strap"

    @property
    def is_the_computers(self) -> bool:
        return self in _OF_THE_COMPUTER


_OF_THE_COMPUTER = (
    Trouble.NO_SERVICE,
    Trouble.NO_ADAPTER,
    Trouble.TURNED_OFF,
    Trouble.NO_PERMISSION,
)
_BY_REASON = {
    BleakBluetoothNotAvailableReason.POWERED_OFF: Trouble.TURNED_OFF,
    BleakBluetoothNotAvailableReason.DENIED_BY_USER: Trouble.NO_PERMISSION,
    BleakBluetoothNotAvailableReason.DENIED_BY_SYSTEM: Trouble.NO_PERMISSION,
    BleakBluetoothNotAvailableReason.DENIED_BY_UNKNOWN: Trouble.NO_PERMISSION,
}
_BY_DBUS_WORDS = {
    "AccessDenied": Trouble.NO_PERMISSION,
    "ServiceUnknown": Trouble.NO_SERVICE,
    "NameHasNoOwner": Trouble.NO_SERVICE,
    "NoSuchUnit": Trouble.NO_SERVICE,
    "Failed to activate service": Trouble.NO_SERVICE,
    "NotReady": Trouble.TURNED_OFF,
    "Not paired": Trouble.WANTS_PAIRING,
    "NotAuthorized": Trouble.WANTS_PAIRING,
    "Authentication": Trouble.WANTS_PAIRING,
    "Not connected": Trouble.DROPPED,
    "UnknownObject": Trouble.AWAY,  # BlueZ has forgotten it
}
_TOO_LITTLE_SECURITY = (5, 8, 12, 15)  # the attribute protocol's codes


class TroubleError(BedsideError):
    def __init__(self, trouble: Trouble) -> None:
        super().__init__(trouble.value)
        self.trouble = trouble


def trouble_of(error: Exception) -> Trouble | None:
    match error:
        case TroubleError():
            return error.trouble
        case BleakBluetoothNotAvailableError():
            return _BY_REASON.get(error.reason, Trouble.NO_ADAPTER)
        case BleakGATTProtocolError() if error.code in _TOO_LITTLE_SECURITY:
            return Trouble.WANTS_PAIRING
        case BleakDBusError():
            return next((t for words, t in _BY_DBUS_WORDS.items() if words in str(error)), None)
        case BleakDeviceNotFoundError():
            return Trouble.AWAY
        case PermissionError():  # this and the next are about the system's message bus
            return Trouble.NO_PERMISSION
        case FileNotFoundError() | ConnectionRefusedError():
            return Trouble.NO_SERVICE
    return Trouble.NO_ANSWER if isinstance(error, TimeoutError) else None


def in_words(error: Exception) -> str:
    if trouble := trouble_of(error):
        return trouble.value
    return f"{str(error).rstrip('.') or type(error).__name__}; trying again"
