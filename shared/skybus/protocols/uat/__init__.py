"""The Universal Access Transceiver: ADS-B on 978 MHz (RTCA DO-282B)."""
