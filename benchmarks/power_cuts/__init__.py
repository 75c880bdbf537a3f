"""Power cuts to a plant computer: the systemd unit, installed as the manual says, in a QEMU machine."""
