"""The messages on MQTT: frames in two forms, the daemon's receipt and the bridge's status."""

from streamer.inputs.messages.binary import UnknownIonsError, encode_binary
from streamer.inputs.messages.decoding import decode_frame, same_content
from streamer.inputs.messages.ion_lists import ion_list_id
from streamer.inputs.messages.json_form import encode_json
from streamer.inputs.messages.replies import BridgeStatus, Receipt, RefitReply, Refusal, message_id

__all__ = [
    "BridgeStatus",
    "Receipt",
    "RefitReply",
    "Refusal",
    "UnknownIonsError",
    "decode_frame",
    "encode_binary",
    "encode_json",
    "ion_list_id",
    "message_id",
    "same_content",
]
