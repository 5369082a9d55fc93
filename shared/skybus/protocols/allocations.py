"""What an ICAO address says by itself: its state, whether it is military, and in the USA the registration."""

import bisect
import functools

# ICAO Annex 10, volume III, table 9-1, by way of Virtual Radar Server's standing data (CC0). The last two digits are
# left off. The blocks of 1,024 addresses have since been doubled, and three of them enlarged more.
_STATES = """
    ZW:0040-0047 MZ:0060-006F ZA:0080-00FF EG:0100-017F LY:0180-01FF MA:0200-027F TN:0280-02FF BW:0300-0307
    BI:0320-032F CM:0340-034F KM:0350-0357 CG:0360-036F CI:0380-038F GA:03E0-03EF ET:0400-040F GQ:0420-042F
    GH:0440-044F GN:0460-046F GW:0480-0487 LS:04A0-04A7 KE:04C0-04CF LR:0500-050F MG:0540-054F MW:0580-058F
    MV:05A0-05A7 ML:05C0-05CF MR:05E0-05E7 MU:0600-0607 NE:0620-062F NG:0640-064F UG:0680-068F QA:06A0-06AF
    CF:06C0-06CF RW:06E0-06EF SN:0700-070F SC:0740-0747 SL:0760-0767 SO:0780-078F SZ:07A0-07A7 SD:07C0-07CF
    TZ:0800-080F TD:0840-084F TG:0880-088F ZM:08A0-08AF CD:08C0-08CF AO:0900-090F BJ:0940-0947 CV:0960-0967
    DJ:0980-0987 GM:09A0-09AF BF:09C0-09CF ST:09E0-09E7 DZ:0A00-0A7F BS:0A80-0A8F BB:0AA0-0AA7 BZ:0AB0-0AB7
    CO:0AC0-0ADF CR:0AE0-0AEF CU:0B00-0B0F SV:0B20-0B2F GT:0B40-0B4F GY:0B60-0B6F HT:0B80-0B8F HN:0BA0-0BAF
    VC:0BC0-0BC7 JM:0BE0-0BEF NI:0C00-0C0F PA:0C20-0C2F DO:0C40-0C4F TT:0C60-0C6F SR:0C80-0C8F AG:0CA0-0CA7
    GD:0CC0-0CC7 MX:0D00-0D7F VE:0D80-0DFF RU:1000-1FFF NA:2010-2017 ER:2020-2027 IT:3000-33FF ES:3400-37FF
    FR:3800-3BFF DE:3C00-3FFF GB:4000-43FF AT:4400-447F BE:4480-44FF BG:4500-457F DK:4580-45FF FI:4600-467F
    GR:4680-46FF HU:4700-477F NO:4780-47FF NL:4800-487F PL:4880-48FF PT:4900-497F CZ:4980-49FF RO:4A00-4A7F
    SE:4A80-4AFF CH:4B00-4B7F TR:4B80-4BFF RS:4C00-4C7F CY:4C80-4C87 IE:4CA0-4CAF IS:4CC0-4CCF LU:4D00-4D07
    MT:4D20-4D2F MC:4D40-4D47 SM:5000-5007 AL:5010-5017 HR:5018-501F LV:5028-502F LT:5038-503F MD:5048-504F
    SK:5058-505F SI:5068-506F UZ:5078-507F UA:5080-50FF BY:5100-5107 EE:5110-5117 MK:5120-5127 BA:5130-5137
    GE:5140-5147 TJ:5150-5157 ME:5160-5167 AM:6000-6007 AZ:6008-600F KG:6010-6017 TM:6018-601F BT:6800-6807
    FM:6810-6817 MN:6820-682F KZ:6830-6837 PW:6840-6847 AF:7000-700F BD:7020-702F MM:7040-704F KW:7060-706F
    LA:7080-708F NP:70A0-70AF OM:70C0-70C7 KH:70E0-70EF SA:7100-717F KR:7180-71FF KP:7200-727F IQ:7280-72FF
    IR:7300-737F IL:7380-73FF JO:7400-747F LB:7480-74FF MY:7500-757F PH:7580-75FF PK:7600-767F SG:7680-76FF
    LK:7700-777F SY:7780-77FF CN:7800-7BFF AU:7C00-7FFF IN:8000-83FF JP:8400-87FF TH:8800-887F VN:8880-88FF
    YE:8900-890F BH:8940-894F BN:8950-8957 AE:8960-896F SB:8970-8977 PG:8980-898F TW:8990-8997 ID:8A00-8A7F
    MH:9000-9007 CK:9010-9017 WS:9020-9027 US:A000-AFFF CA:C000-C3FF NZ:C800-C87F FJ:C880-C88F NR:C8A0-C8A7
    LC:C8C0-C8C7 TO:C8D0-C8D7 KI:C8E0-C8E7 VU:C900-C907 AR:E000-E3FF BR:E400-E7FF CL:E800-E80F EC:E840-E84F
    PY:E880-E88F PE:E8C0-E8CF UY:E900-E90F BO:E940-E94F
"""
# No standard lists these. They are the parts of the states' blocks that readsb marks too.
_MILITARY = """
    010070-01008F 0A4000-0A4FFF 33FF00-33FFFF 350000-37FFFF 3AA000-3AFFFF 3B7000-3BFFFF 3EA000-3EBFFF 3F4000-3FBFFF
    400000-40003F 43C000-43CFFF 444000-446FFF 44F000-44FFFF 457000-457FFF 45F400-45F4FF 468000-4683FF 473C00-473C0F
    478100-4781FF 480000-480FFF 48D800-48D87F 497C00-497CFF 498420-49842F 4B7000-4B7FFF 4B8200-4B82FF 70C070-70C07F
    710258-71028F 710380-71039F 738A00-738AFF 7CF800-7CFAFF 800200-8002FF ADF7C8-AFFFFF C20000-C3FFFF E40000-E41FFF
"""
_STATE_BLOCKS = [(int(row[3:7], 16) << 8, int(row[8:], 16) << 8 | 0xFF, row[:2]) for row in _STATES.split()]
_MILITARY_BLOCKS = [(int(row[:6], 16), int(row[7:], 16), "military") for row in _MILITARY.split()]

# The FAA counts from N1 to N99999 in the order of a dictionary in which letters come before digits. A mark has up to
# five characters after the N, of which only the last two may be letters.
US_CIVIL = range(0xA00001, 0xADF7C8)
_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_ENDINGS = ["", *(first + second for first in _LETTERS for second in ("", *_LETTERS))]
_MARKS_UNDER_DIGIT = (101_711, 10_111, 951, 35)  # the first digit to the fourth


def _block_of(blocks: list[tuple[int, int, str]], address: int) -> str:
    _, last, name = blocks[at - 1] if (at := bisect.bisect(blocks, (address + 1,))) else (0, -1, "")
    return name if address <= last else ""


def country_of(address: int) -> str:
    """ISO 3166's two letters, or nothing. A territory counts as the state whose block it uses."""
    return _block_of(_STATE_BLOCKS, address)


def is_military(address: int) -> bool:
    return bool(_block_of(_MILITARY_BLOCKS, address))


def us_registration(address: int) -> str:
    if address not in US_CIVIL:
        return ""
    mark, rest = "N", address - US_CIVIL.start
    for place, marks in enumerate(_MARKS_UNDER_DIGIT):
        if place and (rest := rest - len(_ENDINGS)) < 0:
            return mark + _ENDINGS[rest]
        digit, rest = divmod(rest, marks)
        mark += str(digit + (place == 0))
    return mark + ("", *_LETTERS, *"0123456789")[rest]


@functools.lru_cache(maxsize=4096)
def us_address(registration: str) -> int | None:
    """The reverse of `us_registration`, whose marks come in order if letters sort before digits."""

    def order(mark: str) -> list[tuple[bool, str]]:
        return [(character.isdigit(), character) for character in mark]

    at = bisect.bisect_left(US_CIVIL, order(registration), key=lambda address: order(us_registration(address)))
    return US_CIVIL[at] if at < len(US_CIVIL) and us_registration(US_CIVIL[at]) == registration else None
