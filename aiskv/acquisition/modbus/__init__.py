"""Modbus TCP, RTU on a serial line, and RTU over TCP. Only the four read functions are ever sent."""

from aiskv.acquisition.modbus.driver import ModbusDriver, modbus_drivers

__all__ = ["ModbusDriver", "modbus_drivers"]
