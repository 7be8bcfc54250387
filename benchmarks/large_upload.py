"""A 5 GB upload in one request: the web server's memory, and how pages answer meanwhile.

    python -m benchmarks.large_upload [--gigabytes 5]

It needs twice that much free disk, and frees it again.
"""

import argparse
import base64
import hashlib
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from benchmarks.hosted import Timer, describe_times, running_portal, web_processes
from mobi_portal.client import Client

_BLOCK = random.Random(0).randbytes(1_000_000)


def send(client: Client, study: str, n_blocks: int) -> bool:
    """Whether the portal stored the bytes that were sent."""
    digest = hashlib.sha256()

    def blocks() -> Iterator[bytes]:
        for _ in range(n_blocks):
            digest.update(_BLOCK)
            yield _BLOCK

    size, tus = str(n_blocks * len(_BLOCK)), {"Tus-Resumable": "1.0.0"}
    pairs = {"study": study, "filename": "large.bin"}.items()
    metadata = ",".join(
        f"{key} {base64.b64encode(value.encode()).decode()}" for key, value in pairs
    )
    begun = client.request(
        "POST", "uploads", headers=tus | {"Upload-Length": size, "Upload-Metadata": metadata}
    ).json()
    piece = {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
    headers = tus | piece | {"Content-Length": size}
    client.request("PATCH", f"uploads/{begun['id']}", content=blocks(), headers=headers)
    return [file["sha256"] for file in client.list("files", study=study)] == [digest.hexdigest()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=5)
    gigabytes = parser.parse_args().gigabytes
    with running_portal() as portal:
        from django.test import Client as Browser

        from mobi_portal.labs.access import Caller
        from mobi_portal.labs.services import create_owner
        from mobi_portal.labs.tokens import create_token

        user, _ = create_owner(email="owner@example.org", lab_slug="lab")
        client = portal.client(create_token(caller=Caller(user), name="Upload")[1])
        study = client.ensure_study("lab", "Large")["id"]
        (browser := Browser()).force_login(user)
        headers = {"Cookie": f"sessionid={browser.cookies['sessionid'].value}"}
        timer = Timer(int(portal.port), headers)
        page, processes = f"/studies/{study}", web_processes(portal)

        def memory() -> int:
            return sum(process.memory_info().rss for process in processes)

        with ThreadPoolExecutor(8) as pool:
            # So that each web process has rendered the page once.
            list(pool.map(lambda _: Timer(int(portal.port), headers).get(page), range(40)))
            quiet = [timer.get(page) for _ in range(30)]
            before = peak = memory()
            started, busy = time.monotonic(), []
            sending = pool.submit(send, client, study, round(1000 * gigabytes))
            while not sending.done():
                busy.append(timer.get(page))
                peak = max(peak, memory())
                time.sleep(0.05)
        seconds = time.monotonic() - started
        print(f"{gigabytes:g} GB in {seconds:.0f} s, stored intact: {sending.result()}")
        print(
            f"Web server's memory: {before / 1e6:.0f} MB, at most {(peak - before) / 1e6:+.1f} MB"
        )
        for name, timed in (("before", quiet), ("meanwhile", busy)):
            errors = sum(not succeeded for _, succeeded in timed)
            print(f"Study page {name:10}{describe_times([t for t, _ in timed])}  {errors} errors")


if __name__ == "__main__":
    main()
