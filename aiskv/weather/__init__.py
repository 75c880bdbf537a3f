"""Adverse weather (НМУ): the warnings that a plant gets, and its emissions against its plan while they last."""
