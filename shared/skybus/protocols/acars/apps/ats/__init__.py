"""Air traffic services (ATS): logons, ATIS, clearances, ADS-C and CPDLC."""
