"""What one plant file has the collector poll, and what of it is as it was under the file before."""

from collections.abc import Mapping

from aiskv.acquisition.driver import Driver, SharingDriver
from aiskv.acquisition.samples import Samples
from aiskv.acquisition.selectors import selectors
from aiskv.acquisition.wiring import make_drivers, wire
from aiskv.plant import PlantFile


class PollPlan:
    """The devices and channels to poll.

    Making one opens nothing and changes nothing of the plan `before`, so any thread can.
    """

    def __init__(
        self, plant_file: PlantFile, drivers: Mapping[str, Driver] | None = None, before: "PollPlan | None" = None
    ) -> None:
        plant = plant_file.plant
        self.wiring = wiring = wire(plant)
        self.channels = [(channel.source, channel.name) for channel in wiring.channels]
        self.step_ms, self.origin_ms = plant.method.step, plant.grid.offset_ms
        self.devices = {name: plant.devices[name] for name in wiring.points}
        self.samples = Samples(wiring, {name: d.stale_after_ms(self.step_ms) for name, d in self.devices.items()})
        self.selectors = selectors(plant, wiring)
        self._time_shared = {device for selector in self.selectors for device in selector.devices}
        self.same_points: dict[str, dict[int, int]] = {}
        """For each device whose settings are unchanged: the points that it had before, each with its index then."""
        self.drivers: dict[str, Driver] = {}
        self.kept: set[str] = set()
        """The devices that are polled exactly as before."""
        if before and before.step_ms == self.step_ms:
            self._carry_over(before)
        changed = {name: points for name, points in wiring.points.items() if name not in self.kept}
        made = drivers or make_drivers(plant_file, changed)
        self.drivers |= {name: made[name] for name in changed}

    def take_over(self, before: "PollPlan") -> None:
        """Carry on the newest samples, the selectors' turns and the shared connections of the plan before."""
        for device, points in self.same_points.items():
            self.samples.inherit(before.samples, device, points)
        known = {selector.identity: selector for selector in before.selectors}
        for selector in (selector for selector in self.selectors if selector.identity in known):
            selector.inherit(known[selector.identity])
        lines = {one.line: one for one in before.drivers.values() if isinstance(one, SharingDriver)}
        for name, driver in self.drivers.items():
            if name not in self.kept and isinstance(driver, SharingDriver) and driver.line in lines:
                driver.share(lines[driver.line])

    def claims(self, device: str) -> set[str]:
        """The device's name, and its port or address if others can be there too."""
        return {device, getattr(self.devices[device], "endpoint", device)}

    def _carry_over(self, before: "PollPlan") -> None:
        for name in (name for name, device in self.devices.items() if before.devices.get(name) == device):
            was, now = before.wiring.points[name], self.wiring.points[name]
            known = {point: index for index, point in enumerate(was)}
            self.same_points[name] = {index: known[point] for index, point in enumerate(now) if point in known}
            if was == now and (name in self._time_shared) == (name in before._time_shared):
                self.kept.add(name)
                self.drivers[name] = before.drivers[name]
