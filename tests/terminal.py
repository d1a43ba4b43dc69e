"""The command line on a real terminal, as a person uses it."""

import re
import signal

import pexpect

from tests.processes import BEDSIDE, PATIENCE_S


class Terminal:
    def __init__(self, *args, cwd=None):
        command, *words = map(str, (*BEDSIDE, *args))
        self.process = pexpect.spawn(
            command,
            words,
            cwd=cwd,
            timeout=PATIENCE_S,
            encoding="utf-8",
            dimensions=(40, 200),
            # A shell starts a run in the background with Ctrl-C ignored, and that is inherited.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.shown = ""

    def sees(self, pattern):
        """Waits for it, and gives its match."""
        self.process.expect(pattern)
        self.shown += self.process.before + self.process.after
        return self.process.match

    def answer(self, question, text=""):
        self.sees(re.escape(question))
        self.process.sendline(text)

    def press(self, keys):
        self.process.send(keys)

    def ended(self):
        """The exit status."""
        self.process.expect(pexpect.EOF)
        self.shown += self.process.before
        self.process.close()
        return self.process.exitstatus

    def kill(self):
        self.process.close(force=True)
