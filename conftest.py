import os

# Tests read the files that they have just written, and hold locks on purpose.
os.environ["WEAROUT_QUIET_SECONDS"] = os.environ["WEAROUT_RETRY_SECONDS"] = "0"
