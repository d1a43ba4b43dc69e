"""The long-running monitor: the journal, the beds and the sinks, wired together."""
