"""Modbus TCP, RTU on a serial line, and RTU over TCP. Only the four read functions are ever sent."""
