"""A steady asleep state for automations, from stages that may change every 30 s."""

from collections import deque

from detectors.staging.stager import Estimate

FALL_ASLEEP_EPOCHS = 10  # sleep in a row
WAKE_UP_EPOCHS = 5  # wake among the last WINDOW_EPOCHS
WINDOW_EPOCHS = 6
FORGET_EPOCHS = 10  # unknown in a row


class Asleep:
    """True after 5 min of unbroken sleep, false after 2.5 min of wake within 3, else as before.

    None means not known: at the start, and after 5 min with no stage.

    >>> state = Asleep()
    >>> state.update(Estimate("wake"))
    False
    >>> [state.update(Estimate("light")) for _ in range(10)][-2:]
    [False, True]
    >>> state.update(Estimate("wake"))  # turning over is not waking up
    True
    """

    def __init__(self) -> None:
        self._asleep: bool | None = None
        self._awake: deque[bool] = deque(maxlen=WINDOW_EPOCHS)
        self._sleep_run = 0
        self._unknown_run = 0

    def update(self, estimate: Estimate) -> bool | None:
        """The state once this epoch has closed."""
        if estimate.stage == "unknown":
            self._unknown_run += 1
            if self._unknown_run >= FORGET_EPOCHS:
                self._asleep, self._sleep_run = None, 0
                self._awake.clear()
            return self._asleep
        self._unknown_run = 0
        awake = estimate.stage == "wake"
        self._awake.append(awake)
        self._sleep_run = 0 if awake else self._sleep_run + 1
        if self._sleep_run >= FALL_ASLEEP_EPOCHS:
            self._asleep = True
        elif awake and (self._asleep is None or sum(self._awake) >= WAKE_UP_EPOCHS):
            self._asleep = False
        return self._asleep
