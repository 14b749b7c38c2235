"""The go / no-go list on the acquisition PC: whether its rows would reach the daemon, with the right times."""

import asyncio
import secrets
from contextlib import suppress
from dataclasses import dataclass

import aiomqtt
from pydantic import ValidationError

from streamer.check.findings import Finding, check_bridge, check_clock, check_disk, check_own_clock
from streamer.inputs.messages import BridgeStatus, Receipt, message_id
from streamer.inputs.messages.refit import PROBE_ID, RefitEnd, refit_line
from streamer.inputs.mqtt import connect, describe_failure
from streamer.inputs.topics import topic
from streamer.model.errors import InputError, StreamerError
from streamer.model.frame import check_instrument
from streamer.model.settings import Settings
from streamer.model.settings.connections import Broker
from streamer.model.times import now_ms

ANSWER_S = 5.0
STATUS_S = 2.5  # a bridge reports every 2 s

_ANY_NAME = "check"  # a daemon without `instruments` answers to any


@dataclass
class _Heard:
    """What came from the broker in answer to a probe."""

    receipt: Receipt | None = None
    offset_ms: int | None = None  # by which the daemon's clock is ahead
    status: BridgeStatus | None = None


async def check_acquisition_pc(settings: Settings, instrument: str | None) -> list[Finding]:
    """Check the broker with its login and TLS, the daemon's answer, the clock, a running bridge and the spool's disk.

    Without `instrument`, the login is taken for its name, as the shipped access rules have it.
    """
    broker, heard = settings.broker, _Heard()
    name = instrument or _name_of_login(broker)
    try:
        async with connect(broker) as client:
            heard = await _probe(client, name or _ANY_NAME)
    except aiomqtt.MqttError as error:
        findings = [Finding("NO-GO", "broker", describe_failure(broker, error))]
    except StreamerError as error:
        findings = [Finding("NO-GO", "broker", str(error))]
    else:
        findings = [_describe_broker(broker), _describe_daemon(name, heard)]
    if heard.status:
        findings.append(check_bridge(name or _ANY_NAME, heard.status))
    return [*findings, *_check_clock(settings, heard), check_disk(settings)]


def _name_of_login(broker: Broker) -> str | None:
    with suppress(InputError):
        return check_instrument(broker.username or "")
    return None


async def _probe(client: aiomqtt.Client, name: str) -> _Heard:
    """At QoS 0, so that a broker doesn't keep the probe for an absent daemon."""
    probe = refit_line(PROBE_ID, "end") + RefitEnd(frames=1, digest=secrets.token_hex(8)).model_dump_json().encode()
    await client.subscribe([(topic(name, "receipt"), 0), (topic(name, "status"), 0)])
    heard, asked_ms, began = _Heard(), now_ms(), asyncio.get_running_loop().time()
    await client.publish(topic(name, "frame"), probe)
    with suppress(TimeoutError):
        async with asyncio.timeout(ANSWER_S) as patience:
            async for message in client.messages:
                with suppress(ValidationError):
                    if message.topic.value == topic(name, "status"):
                        status = BridgeStatus.model_validate_json(message.payload)
                        heard.status = status if status.state == "running" and not message.retain else heard.status
                    elif _answers(receipt := Receipt.model_validate_json(message.payload), probe):
                        heard.receipt = receipt
                        if receipt.clock_ms is not None:  # it was read between the question and the answer
                            heard.offset_ms = receipt.clock_ms - min(max(receipt.clock_ms, asked_ms), now_ms())
                        patience.reschedule(began + STATUS_S)
                if heard.receipt and heard.status:
                    break
    return heard


def _answers(receipt: Receipt, probe: bytes) -> bool:
    return any(refusal.id == message_id(probe) for refusal in receipt.refused)


def _describe_broker(broker: Broker) -> Finding:
    way = "over TLS" if broker.uses_tls else "without TLS"
    login = "this PC's certificate" if broker.cert_file else f"the login {broker.username!r}"
    taken = f"takes {login}" if broker.cert_file or broker.username else "asks for no login"
    return Finding("GO", "broker", f"{broker.host}:{broker.port} answers {way}, and {taken}")


def _describe_daemon(name: str | None, heard: _Heard) -> Finding:
    """Silence is only a warning, because rows wait in the spool until the daemon comes."""
    if heard.receipt:
        return Finding("GO", "daemon", f"answers for {name}" if name else "answers")
    if name:
        doubt = f" for {name}. Is it running, and do its 'instruments' and the broker's access rules allow that name?"
    else:
        doubt = ". Is it running? If it takes only some instruments, give --instrument."
    return Finding("WARN", "daemon", f"no answer{doubt} Until it answers, rows wait in the spool")


def _check_clock(settings: Settings, heard: _Heard) -> list[Finding]:
    if unset := check_own_clock(now_ms()):
        return unset
    if heard.offset_ms is not None:
        return [check_clock(settings, "the daemon's computer", heard.offset_ms)]
    cause = "a daemon before version 0.4 doesn't tell its time" if heard.receipt else "no daemon answered"
    return [Finding("WARN", "clock", f"not compared with the server's: {cause}")]
