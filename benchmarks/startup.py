"""How long `wr3l serve` takes to be ready from a warm cache, beside the imports that no such program can avoid.

python benchmarks/startup.py [--rounds 7] [FLAGS OF wr3l serve]
"""

import argparse
import subprocess
import sys
import time

import numpy as np
from _rig import BLUR, Service, verdict


def imports_s():
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import numba, cv2, zmq"], check=True)
    return time.perf_counter() - start


def ready_s(flags):
    start = time.perf_counter()
    with Service(*BLUR, *flags) as service:
        assert service.ready().get("/readyz")[0] == 200
        return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=7)
    arguments, flags = parser.parse_known_args()
    ready_s(flags)  # fills the cache
    imports, ready = np.median([(imports_s(), ready_s(flags)) for _ in range(arguments.rounds)], axis=0)
    print(
        f"import numba, cv2, zmq {imports:.2f} s; /readyz answers 200 after {ready:.2f} s: {ready / imports:.2f} times"
    )
    verdict({"ready within 3 times the imports": ready <= 3 * imports})


if __name__ == "__main__":
    main()
