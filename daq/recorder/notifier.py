"""Sending word by e-mail or webhook. Each message has a process of its own, so nothing waits for a server."""

import json
import logging
import re
import sys
import time
from typing import Any

from analysis.common.errors import InputError
from daq.rig.notify import Occasion
from daq.rig.rig_file import RigFile
from daq.system.detached import start_detached
from daq.system.log_file import start_log

log = logging.getLogger("daq.recorder.notifier")

_PAUSES = (5.0, 30.0)  # s before each further try


def notify(file: RigFile, occasion: Occasion, text: str) -> None:
    """Hand a message over, if the rig asks for it on this occasion. A failure is only logged."""
    if not (wanted := file.rig.notify) or occasion not in wanted.on:
        return
    try:
        message = {"urls": wanted.addresses(file.path.parent), "title": f"{file.rig.name}: {occasion}", "body": text}
        child = start_detached("daq.recorder.notifier")
        assert child.stdin and child.stdout
        with child.stdin, child.stdout:
            child.stdin.write(json.dumps(message).encode())
    except (OSError, InputError) as error:
        log.warning("Word could not be sent: %s", error)


def address_problems(file: RigFile) -> list[str]:
    """What is wrong with the rig's addresses, found without sending anything or showing a password."""
    if not file.rig.notify:
        return []
    try:
        urls = file.rig.notify.addresses(file.path.parent)
    except InputError as error:
        return [f"notify.url_file: {error}"]
    unknown = [number for number, url in enumerate(urls, 1) if _service(url) is None]
    return [f"notify: address {number} is not one that Apprise knows. Check its spelling." for number in unknown]


def password_warnings(file: RigFile) -> list[str]:
    """For each address in the rig file itself that holds a password or a token."""
    urls = file.rig.notify.urls if file.rig.notify else []
    return [
        f"notify: address {number} holds a password or a token, and the rig's text is copied into every run. "
        "Move it to a url_file."
        for number, url in enumerate(urls, 1)
        if _holds_secret(url)
    ]


def _holds_secret(url: str) -> bool:
    if re.search(r"://.*:.*@|[?&][^=]*(pass|token|key|sig|secret|code|auth)[^=]*=", url, re.IGNORECASE | re.DOTALL):
        return True
    service = _service(url)
    return service is not None and service.url(privacy=True) != service.url()


def _service(url: str) -> Any:
    """Apprise knows the web addresses of Slack, Teams and others. Any other is a webhook, and is sent JSON."""
    import apprise

    logging.getLogger("apprise").disabled = True  # its messages may quote an address
    url = url.strip()
    if service := apprise.Apprise.instantiate(url):
        return service
    if not (web := re.fullmatch(r"http(s?://[^/?#]+)([^#]*).*", url, re.IGNORECASE)):
        return None
    service = apprise.Apprise.instantiate(f"json{web[1].lower()[:2]}{web[1][2:]}")
    if service:
        service.fullpath = web[2]  # as it was pasted: Apprise would take a query for settings of its own
    return service


def _send(urls: list[str], title: str, body: str) -> None:
    import apprise

    def is_sent(url: str) -> bool:
        service = _service(url)
        return bool(service and apprise.Apprise(service).notify(body, title, body_format=apprise.NotifyFormat.TEXT))

    for pause in (0.0, *_PAUSES):
        time.sleep(pause)
        if not (urls := [url for url in urls if not is_sent(url)]):
            return
    log.warning("'%s' could not be sent to %d of its addresses.", title, len(urls))


if __name__ == "__main__":
    start_log("notifier")
    _send(**json.load(sys.stdin.buffer))
