"""Run in place of an agent of Ray's, since a raylet ends when one does. Ends with the raylet."""

import os
import time

if __name__ == "__main__":
    raylet = os.getppid()
    while os.getppid() == raylet != 1:
        time.sleep(0.5)
