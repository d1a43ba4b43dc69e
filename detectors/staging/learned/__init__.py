"""The default stager: a small network, trained on sleep-lab nights."""
