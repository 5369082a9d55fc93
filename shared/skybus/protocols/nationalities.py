"""The block of addresses (ICAO Annex 10, volume III) that goes with a registration's nationality mark.

Only the states whose airlines use datalink much are listed. A small block is given as its first three digits, since
several have been enlarged to that.
"""

# A row is the marks, then the first and last three hex digits of the block.
_BLOCKS = """
    ZS ZT ZU 008 00F; SU 010 017; 5A 018 01F; CN 020 027; TS 028 02F; ET 040 040; 5Y 04C 04C; 3B 060 060; 5N 064 064
    A7 06A 06A; 9XR 06E 06E; 6V 070 070; 5H 080 080; D2 090 090; 7T 0A0 0A7; HJ HK 0AC 0AD; TI 0AE 0AE; HP 0C2 0C2
    9Y 0C6 0C6; XA XB XC 0D0 0D7; RA RF 100 1FF; I 300 33F; EC 340 37F; F 380 3BF; D 3C0 3FF; G M VP VQ 2 400 43F
    OE 440 447; OO 448 44F; LZ 450 457; OY 458 45F; OH 460 467; SX 468 46F; HA 470 477; LN 478 47F; PH P4 PJ 480 487
    SP SN 488 48F; CS CR 490 497; OK 498 49F; YR 4A0 4A7; SE 4A8 4AF; HB 4B0 4B7; TC 4B8 4BF; YU 4C0 4C7; 5B 4C8 4C8
    EI EJ 4CA 4CA; TF 4CC 4CC; LX 4D0 4D0; 9H 4D2 4D2; T7 500 500; 9A 501 501; YL 502 502; LY 503 503; ER 504 504
    OM 505 505; S5 506 506; UK 507 507; UR 508 50F; EW 510 510; ES 511 511; 4L 514 514; 4K 600 600; EZ 601 601
    JU 682 682; UP 683 683; S2 702 702; 9K 706 706; A4O 70C 70C; HZ 710 717; HL 718 71F; YI 728 72F; EP 730 737
    4X 738 73F; JY 740 747; OD 748 74F; 9M 750 757; RP 758 75F; AP 760 767; 9V 768 76F; 4R 770 777; B 780 7BF
    VH 7C0 7FF; VT 800 83F; JA 840 87F; HS 880 887; VN 888 88F; A9C 894 894; V8 895 895; A6 896 896; P2 898 898
    B 899 899; PK 8A0 8A7; N A00 AFF; C C00 C3F; ZK C80 C87; DQ C88 C88; LV LQ E00 E3F; PP PR PS PT PU E40 E7F
    CC E80 E80; HC E84 E84; OB E8C E8C; CP E94 E94
"""
BLOCKS: dict[str, list[range]] = {}
for _row in _BLOCKS.strip().replace("\n", ";").split(";"):
    *_marks, _first, _last = _row.split()
    for _mark in _marks:
        BLOCKS.setdefault(_mark, []).append(range(int(_first, 16) << 12, int(_last, 16) + 1 << 12))

LONGEST_MARK = 3


def may_be_address_of(registration: str, icao24: str) -> bool:
    """True also for a mark that is not listed, such as a military serial's."""
    mark, dash, _ = registration.partition("-")
    # Without its dash, CSTFY may be C-STFY or CS-TFY.
    marks = [mark] if dash else [registration[:length] for length in range(1, LONGEST_MARK + 1)]
    blocks = [block for mark in marks if (dash or not mark.isdigit()) for block in BLOCKS.get(mark, ())]
    return not blocks or any(int(icao24, 16) in block for block in blocks)
