"""What the operator and the service manager do: restarts, backups, the refit and the recovery."""

import signal
import subprocess

from benchmarks.drill.journal_files import journal_files, times_in, with_log
from benchmarks.drill.rig import Rig
from streamer.inputs.messages import encode_binary
from streamer.simulator.csv_file import write_csv
from tests.support.relay import Relay
from tests.support.servers import Process, wait_for

_PATIENCE_S = 180


def _run(rig: Rig, command: Process, name: str, *, must_succeed: bool = True) -> int:
    with command:
        try:
            code = command.process.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"`{name}` did not end: see {command.log_path}") from None
    rig.history.log(f"`{name}` exited with {code}: see {command.log_path.name}")
    if code and must_succeed:
        rig.history.fail(f"`{name}` exited with {code}: {command.log.strip()[-300:]}")
    return code


def restart_what_ended(rig: Rig) -> None:
    """Start a program that has exited, as systemd would. A damaged spool is moved away if the bridge says so."""
    last_words = {name: program.log.strip().rpartition("\n")[2] for name, program in rig.programs.items()}
    if "Move it away" in last_words["bridge"] and rig.bridge.process.poll() is not None:
        for part in with_log(rig.spool):
            part.unlink(missing_ok=True)
    for name, program in rig.programs.items():
        if (code := program.process.poll()) is not None:
            rig.history.log(f"{name} had exited with {code}, and is started again: {last_words[name]}")
            program.start(wait=False)


def stop_daemon(rig: Rig) -> None:
    if code := rig.daemon.stop():
        rig.history.fail(f"the daemon's stop ended with status {code}")


def back_up(rig: Rig) -> None:
    """Back up, always to the same folder, and then make room on the acquisition PC."""
    history = rig.history
    code = _run(rig, rig.on_server("backup", "--out", rig.backup), "backup", must_succeed=not history.harms)
    if code == 0 and history.refit == "stored":
        history.refit = "backed up"
    rig.exports.remove_backed_up(times_in(journal_files(rig.backup)))


def _refit_command(rig: Rig, port: int) -> Process:
    with (path := rig.folder / "refit.csv").open("w") as file:
        write_csv(rig.plan.refit, file)
    return rig.new_bridge("refit", port, path, "--once", "--replace")


def refit(rig: Rig) -> None:
    _run(rig, _refit_command(rig, rig.broker.port), "bridge --replace")
    rig.history.refit = "stored"


def interrupt_refit(rig: Rig) -> None:
    """Kill a refit when half of its bytes have reached the broker."""
    half = sum(len(encode_binary(frame, with_ions=False)) for frame in rig.plan.refit) // 2
    with Relay(rig.broker.port, cut_after_bytes=half) as link, _refit_command(rig, link.port) as command:
        wait_for(lambda: link.is_cut or command.process.poll() is not None, _PATIENCE_S, "half of the refit")
        if command.kill() != -signal.SIGKILL:
            rig.history.fail(f"the refit ended before half of it was sent: {command.log.strip()[-300:]}")


def complaints(rig: Rig) -> list[str]:
    """Give the status's problems, and what `verify` says of the files that it doesn't find in order."""
    command = rig.on_server("verify")
    lines = command.log.splitlines() if _run(rig, command, "verify", must_succeed=False) else []
    return [*(line for line in lines if ": ok" not in line), *rig.status().get("problems", ())]


def recover(rig: Rig) -> None:
    """Follow the manual, from a stopped daemon."""
    _run(rig, rig.on_server("restore", rig.backup), "restore")
    rig.daemon.start()
    again = rig.new_bridge("bridge", rig.links["bridge"].port, rig.exports.folder, "--once", "--again")
    _run(rig, again, "bridge --once --again")
    if rig.history.refit == "harmed":
        rig.history.log("no backup had the refit, so it is repeated")
        refit(rig)
