"""Serves results to the plant's control system, read-only, over Modbus TCP and OPC UA."""
