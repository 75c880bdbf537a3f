"""The OPC UA client. It only reads and browses."""

import logging

# asyncua logs each failure anew at each poll, and at debug level whole requests, with the password.
# What it has to say reaches the user once, as a LinkError.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
