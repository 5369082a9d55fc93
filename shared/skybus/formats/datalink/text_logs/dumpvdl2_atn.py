"""X.25 and the layers inside it, in dumpvdl2's text."""

import re

from skybus.formats.datalink.text_logs.outline import Node, leading_number, numbers_of, octets_of, unknown_data
from skybus.protocols.atn import clnp, routing, transport, x25
from skybus.protocols.reception import Json


def _codes(names: dict[int, str]) -> dict[str, int]:
    return {name: code for code, name in names.items()}


PACKET_CODES = _codes({0: "Data", **x25.FLOW_CONTROL_TYPES, **x25.CONTROL_TYPES})
COMPRESSION_BITS, CLNP_CODES, TPDU_CODES = map(_codes, (x25.COMPRESSIONS, clnp.PDU_TYPES, transport.TPDU_TYPES))
ESIS_CODES, BISPDU_CODES = _codes(routing.ESIS_TYPES), _codes(routing.BISPDU_TYPES)
TPDU_NUMBERS = {"EoT": "eot", "Credit": "credit", "class": "proto_class", "Reason": "disc_reason_code"} | {
    name: name for name in ("src_ref", "dst_ref", "sseq", "rseq", "credit", "req_of_ack")
}


def x25_of(node: Node) -> Json:
    numbers = numbers_of(node.line)
    packet: Json = {"err": False, "pkt_type": PACKET_CODES[node.name.removeprefix("X.25 ")]}
    packet |= {"chan_group": numbers["grp"], "chan_num": numbers["chan"]}
    packet |= {name: numbers[name] for name in ("sseq", "rseq") if name in numbers}
    if "more" in numbers:
        packet |= {"more": bool(numbers["more"]), "reasm_status": node.get("X.25 reasm status") or "skipped"}
    for end, address in re.findall(r"(src|dst): ([0-9a-f]+)\b", node.line):
        packet["calling_addr" if end == "src" else "called_addr"] = address
    if (offered := node.get("Compression support")) is not None:
        packet["compression_options"] = sum(COMPRESSION_BITS.get(name, 0) for name in offered.split(", "))
    for key, name in (("clear_cause", "Cause"), ("diag_code", "Diagnostic code")):
        if value := node.get(name):
            packet[key] = leading_number(value)
    if report := node.child("SNDCF Error Report"):
        cause, reference = leading_number(report["Cause"]), leading_number(report["Local Reference"])
        return packet | {"sndcf_error_report": {"cause_code": cause, "local_ref": reference}}
    if network := node.child("X.233 CLNP"):
        packet["clnp"] = _clnp(network)
    return packet | _hello_or_bytes(node)


def _hello_or_bytes(node: Node) -> Json:
    hello = node.child("ES-IS ")
    if hello is None:
        return unknown_data(node.child("-- Unparseable") or node)
    fields: Json = {"pdu_type": ESIS_CODES[hello.name.removeprefix("ES-IS ")]}
    fields["hold_time"] = numbers_of(hello.line)["Time"]
    return {"esis": fields | ({"net": octets_of(net)} if (net := hello.get("NET")) else {})}


def _clnp(node: Node) -> Json:
    header: Json = {"err": False, "compressed": "compressed" in node.line}
    header["lifetime"] = float((node.get("Lifetime") or "0").split()[0])
    if header["compressed"]:
        numbers = numbers_of(node.children[0].line)
        header |= {"local_ref_a": numbers["LRef"], "priority": numbers["Prio"], "flags": numbers["Flags"]}
        if identifier := node.get("PDU Id"):
            header["pdu_id"] = leading_number(identifier)
        if offset := node.get("Segment offset"):
            header |= {"offset": leading_number(offset), "more": offset.endswith("More: 1")}
            header |= {"pdu_total_len": int(node["PDU total length"]), "reasm_status": node.get("CLNP reasm status")}
    else:
        header["pdu_type"] = CLNP_CODES.get(node.name.removeprefix("X.233 CLNP "), 0)
        header |= {"src_nsap": octets_of(node["Src NSAP"]), "dst_nsap": octets_of(node["Dst NSAP"])}
        header["flags"] = {"MS": "MS" in node["Flags"]}
        if part := node.child("Segmentation"):
            header["reasm_status"] = part.get("CLNP reasm status")
            header["segmentation"] = {
                "pdu_id": leading_number(part["PDU Id"]),
                "segment_offset": int(part["Segment offset"]),
                "pdu_total_len": int(part["PDU total length"]),
            }
    if update := node.child("IDRP "):
        kind = BISPDU_CODES[update.name.removeprefix("IDRP ")]
        return header | {"idrp": {"pdu_type": kind, **numbers_of(update.value)}}
    if tpdus := [child for child in node.children if child.line.startswith("X.224 COTP ")]:
        return header | {"cotp": {"pdu_list": list(map(_tpdu, tpdus)), **_user_data(tpdus[-1])}}
    return header | _hello_or_bytes(node)


def _tpdu(node: Node) -> Json:
    tpdu: Json = {"tpdu_code": TPDU_CODES[node.name.removeprefix("X.224 COTP ").removesuffix(" (extended)")]}
    for child in node.children:
        tpdu |= {TPDU_NUMBERS[name]: number for name, number in numbers_of(child.line).items() if name in TPDU_NUMBERS}
    if options := node.get("Options"):
        tpdu["options"] = int(options[:2], 16)
    return tpdu | {"reasm_status": node.get("COTP reasm status")}


def _user_data(tpdu: Node) -> Json:
    # Imported here, since most sites never hear the ATN and its catalog is large.
    from skybus.formats.datalink.text_logs.dumpvdl2_applications import upper_layers_of

    return unknown_data(tpdu) | upper_layers_of(tpdu)
