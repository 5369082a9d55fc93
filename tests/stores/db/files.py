"""Small database files in their publishers' layouts."""

import contextlib
import io
import tarfile

from skybus.runtime.monitor import Monitor
from skybus.stores.db.database import DatabaseFiles
from skybus.stores.db.files import AIRCRAFT, ROUTES, build_index, index_path, stamp_of

AIRCRAFT_CSV = """\
4840D6;PH-BXA;B738;00;BOEING 737-800;1998;KLM "Royal" Dutch\\Airlines;
4B1803;HB-JCL;BCS3;01;AIRBUS A220-300;;Zürich Leasing;
A09AD9;;;0010;;;;
AE02EF;85-1366;C130;10;LOCKHEED C-130 Hercules;;;
3C0001;D-TWIN;C172;00;;;;
3C0002;DT-WIN;C172;00;;;;
"""
STANDING_DATA = {
    "routes/schema-01/K/KLM-all.csv": """Callsign,Code,Number,AirlineCode,AirportCodes
KLM1,KLM,1,KLM,EHAM-LIRF
KLM2,KLM,2,KLM,EHAM-LIRF-EHAM
KLM3,KLM,3,KLM,KJFK-EHAM
""",
    "airports/schema-01/E/EH.csv": """Code,Name,ICAO,IATA,Location,CountryISO2,Latitude,Longitude,AltitudeFeet
EHAM,Amsterdam Airport Schiphol,EHAM,AMS,Amsterdam,NL,52.308601,4.763890,-11
LIRF,"Fiumicino, Rome",LIRF,FCO,Rome,IT,41.804532,12.251998,13
LIMC,Malpensa,LIMC,MXP,Milan,IT,45.630600,8.728110,768
KJFK,John F Kennedy,KJFK,JFK,New York,US,40.639801,-73.778900,13
""",
    "airlines/schema-01/airlines.csv": """Code,Name,ICAO,IATA,PositioningFlightPattern,CharterFlightPattern
KLM,KLM Royal Dutch Airlines,KLM,KL,,
""",
}


def standing_data(encoding="utf-8-sig"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as tar:
        for name, text in STANDING_DATA.items():
            member, content = tarfile.TarInfo(f"standing-data-main/{name}"), text.encode(encoding)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def write_files(folder):
    (folder / "aircraft.csv").write_text(AIRCRAFT_CSV)
    (folder / "routes.tar.gz").write_bytes(standing_data())
    return folder / "aircraft.csv", folder / "routes.tar.gz"


@contextlib.asynccontextmanager
async def opened(folder, aircraft=None, routes=None):
    """Indexed in this process, which is quicker."""
    for kind, path in (AIRCRAFT, aircraft), (ROUTES, routes):
        if path:
            build_index(kind, path, stamp_of(path), index_path(kind, path, folder))
    database = DatabaseFiles(aircraft, routes, folder, Monitor("tracker"))
    async with database.opened(wait=True):
        yield database
