"""The X.25 part of dumpvdl2's JSON, as `skybus.protocols.atn` gives it for the raw frame.

What dumpvdl2 printed above the network and transport layers is also kept as it is, under `decoded`. That is the only
place for ADS-C version 2.
"""

from skybus.protocols.atn import clnp, routing, transport, x25
from skybus.protocols.reception import Json

X25_FIELDS = ("sseq", "rseq", "more", "calling_addr", "called_addr", "clear_cause", "diag_code")
CLNP_FIELDS = ("pdu_id", "offset", "pdu_total_len", "more", "reasm_status")
IDRP_FIELDS = ("seq", "ack", "credit_offered", "credit_avail")
TPDU_FIELDS = ("src_ref", "sseq", "rseq", "credit", "proto_class", "options")


def read_x25(packet: Json) -> Json:
    fields: Json = {
        "packet_type": x25.type_name(packet["pkt_type"]),
        "chan_group": packet["chan_group"],
        "chan_num": packet["chan_num"],
        "reasm_status": packet.get("reasm_status") or "skipped",
        **_picked(packet, X25_FIELDS),
    }
    if "compression_options" in packet:
        fields["compression"] = x25.compressions_of(packet["compression_options"])
    if (report := packet.get("sndcf_error_report")) and not report.get("err"):
        fields["sndcf_error"] = {"cause": report["cause_code"], "lref": report["local_ref"]}
    network = packet.get("clnp")
    if network and not network.get("err"):
        fields["inner"] = {"kind": "clnp_compressed", "data": _clnp(network)}
    else:
        _keep_the_rest(fields, packet, ("esis", "sndcf_error_report"))
    return fields


def _picked(source: Json, names: tuple[str, ...]) -> Json:
    return {name: source[name] for name in names if source.get(name) is not None}


def _keep_the_rest(fields: Json, layer: Json, names: tuple[str, ...]) -> None:
    if (hello := layer.get("esis")) and not hello.get("err"):
        fields["esis"] = {"pdu_type": routing.ESIS_TYPES[hello["pdu_type"]], "hold_time_sec": hello["hold_time"]}
        fields["esis"] |= {name: bytes(value).hex() for name, value in _picked(hello, ("net",)).items()}
    # A layer that dumpvdl2 could not read holds its own bytes.
    for holder in (layer, *_picked(layer, ("clnp", "esis", "idrp", "cotp")).values()):
        if (holder is layer or holder.get("err", True)) and (unknown := holder.get("unknown_proto")):
            fields["inner"] = {"kind": "unknown", "data": bytes(unknown["data"]).hex()}
    if decoded := _picked(layer, names):
        fields["decoded"] = decoded


def _clnp(header: Json) -> Json:
    compressed = header.get("compressed", True)
    fields: Json = {
        "lref": header.get("local_ref_a", 0),
        "priority": header.get("priority", 0),
        "flags": header.get("flags", 0) if compressed else 0,
        "lifetime_sec": float(header.get("lifetime", 0)),
    }
    if compressed:
        fields |= _picked(header, CLNP_FIELDS)
    else:
        fields |= {"compressed": False, "pdu_type": clnp.PDU_TYPES.get(header.get("pdu_type", 0), "Unknown")}
        fields |= {name: bytes(value).hex() for name, value in _picked(header, ("src_nsap", "dst_nsap")).items()}
        if segment := header.get("segmentation"):
            fields |= {"offset": segment["segment_offset"], "more": header["flags"]["MS"]}
            fields |= _picked(segment, CLNP_FIELDS) | _picked(header, ("reasm_status",))
    idrp, cotp = header.get("idrp"), header.get("cotp")
    if idrp and not idrp.get("err"):
        name = routing.BISPDU_TYPES.get(idrp["pdu_type"], "Unknown")
        fields["inner"] = {"kind": "idrp", "data": {"bispdu_type": name, **_picked(idrp, IDRP_FIELDS)}}
    elif cotp and (tpdus := _tpdus(cotp)):
        fields["inner"] = {"kind": "cotp", "data": tpdus}
    else:
        _keep_the_rest(fields, header, ("esis", "clnp"))
    return fields


def _tpdus(cotp: Json) -> list[Json]:
    tpdus = [_tpdu(tpdu) for tpdu in cotp.get("pdu_list", ()) if not tpdu.get("err")]
    above = {name: layer for name, layer in cotp.items() if name != "pdu_list" and layer is not None}
    if tpdus and above:
        last = tpdus[-1]  # only the last of a chain has user data
        if unknown := above.pop("unknown_proto", None):
            last["user_data"] = bytes(unknown["data"]).hex()
        if above:
            # Imported here, since most sites never hear the ATN and its catalog is large.
            from skybus.formats.datalink.decoders.dumpvdl2_applications import read_upper_layers

            last |= read_upper_layers(above)
            last["decoded"] = above
    return tpdus


def _tpdu(tpdu: Json) -> Json:
    name = transport.TPDU_TYPES.get(tpdu["tpdu_code"] & 0xF0, "Unknown")
    fields: Json = {"tpdu_type": name, "dst_ref": tpdu["dst_ref"], **_picked(tpdu, TPDU_FIELDS)}
    if tpdu.get("eot") is not None:
        fields.update(eot=bool(tpdu["eot"]), roa=int(tpdu.get("req_of_ack") or 0))
    if tpdu.get("reasm_status") not in (None, "unknown"):
        fields["reasm_status"] = tpdu["reasm_status"]
    if tpdu.get("disc_reason_code") is not None:
        fields["disc_reason"] = tpdu["disc_reason_code"]
    return fields
