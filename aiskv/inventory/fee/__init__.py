"""The fee for emissions into the air: its rates, its three bands, the advances and the projection."""
