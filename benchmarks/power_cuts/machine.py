"""Builds the machine's disks, boots it with no network, and reads its data disk after a cut."""

import queue
import shutil
import subprocess
import threading
import time
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
PACKAGES = "systemd-sysv,udev,linux-image-cloud-amd64,e2fsprogs,python3-venv"
USER_ID = 990
INSTALL = f"""
cd /wheels
sha256sum --quiet --check SHA256SUMS
python3 -m venv /opt/aiskv
/opt/aiskv/bin/pip install --quiet --no-index --find-links . aiskv
cp aiskv.service /etc/systemd/system/
groupadd --system --gid {USER_ID} aiskv
useradd --system --uid {USER_ID} --gid aiskv --groups dialout --home-dir /var/lib/aiskv --shell /usr/sbin/nologin aiskv
install -d -o aiskv -g aiskv -m 750 /var/lib/aiskv
printf '/dev/vda / ext4 defaults 0 1\\n/dev/vdb /var/lib/aiskv ext4 defaults 0 2\\n' >/etc/fstab
systemctl enable aiskv guest
systemctl mask serial-getty@ttyS0 getty-static getty@tty1 apt-daily.timer apt-daily-upgrade.timer e2scrub_reap
rm -r /wheels
"""
GUEST_UNIT = """
[Service]
ExecStart=/usr/bin/python3 /opt/guest.py
StandardOutput=file:/dev/ttyS0
[Install]
WantedBy=multi-user.target
"""


def run(*command: str | Path, **options) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def build_system(work: Path) -> None:
    """Makes system.img with this checkout installed. Debian itself is fetched once, and kept in the folder."""
    debian, root, wheels = work / "debian", work / "root", work / "wheels"
    if not debian.exists():
        mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)").split()
        mirror = next(mirror for mirror in mirrors if "security" not in mirror)
        run("debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", work / "debian.partial", mirror)
        (work / "debian.partial").rename(debian)
    for old in (root, wheels):
        shutil.rmtree(old, ignore_errors=True)
    run(CHECKOUT / "deploy/make-wheels", wheels)
    run("cp", "-a", debian, root)
    wheels.rename(root / "wheels")
    shutil.copy(Path(__file__).with_name("guest.py"), root / "opt")
    (root / "etc/systemd/system/guest.service").write_text(GUEST_UNIT)
    run("chroot", root, "sh", "-ec", INSTALL, env={"PATH": "/usr/sbin:/usr/bin"})
    make_disk(root, work / "system.img", "2500M")


def make_disk(folder: Path, disk: Path, size: str, *options: str) -> None:
    disk.unlink(missing_ok=True)
    run("mke2fs", "-q", "-t", "ext4", *options, "-d", folder, disk, size)


def read_disk(disk: Path, into: Path) -> bool:
    """Copies the files out as the next boot would find them. False if the file system needs a person."""
    copy = disk.with_suffix(".copy")
    run("cp", "--sparse=always", disk, copy)
    sound = subprocess.run(["e2fsck", "-p", copy], capture_output=True).returncode <= 1
    shutil.rmtree(into, ignore_errors=True)
    into.mkdir()
    run("debugfs", "-R", f"rdump / {into}", copy, stderr=subprocess.DEVNULL)
    copy.unlink()
    return sound


class Machine:
    """One life of the machine, from power on to the cut."""

    def __init__(self, work: Path, **options: object) -> None:
        boot, words = work / "debian/boot", " ".join(f"{name}={value}" for name, value in options.items())
        self.polls: dict[int, float] = {}
        """When each poll was answered, by the host's clock."""
        self.console: list[str] = []
        self._said: queue.Queue[str] = queue.Queue()
        command = [
            *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "1G", "-nic", "none", "-nodefaults"),
            *("-display", "none", "-serial", "stdio", "-no-reboot", "-device", "virtio-rng-pci"),
            *("-kernel", next(boot.glob("vmlinuz-*")), "-initrd", next(boot.glob("initrd.img-*"))),
            *("-append", f"root=/dev/vda ro console=ttyS0 quiet mitigations=off {words}"),
            *(
                word
                for disk in ("system", "data")
                for word in ("-drive", f"file={work}/{disk}.img,format=raw,if=virtio")
            ),
        ]
        self._qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        self._listener = threading.Thread(target=self._listen)
        self._listener.start()

    def _listen(self) -> None:
        for raw in self._qemu.stdout:
            line = raw.decode(errors="replace").strip()
            word, _, number = line.partition(" ")
            if word == "@poll" and number.isdigit():
                self.polls[int(number)] = time.monotonic()
            elif line:
                self.console.append(line)
            if word.startswith("@"):
                self._said.put(word[1:])

    def wait_for(self, word: str, most_s: float) -> bool:
        deadline = time.monotonic() + most_s
        try:
            while self._said.get(timeout=max(0, deadline - time.monotonic())) != word:
                pass
        except queue.Empty:
            return False
        return True

    def cut(self) -> float:
        """Whatever the machine holds in memory is gone. Returns the time."""
        self._qemu.kill()
        cut_s = time.monotonic()
        self._qemu.wait()
        self._listener.join()
        return cut_s
