"""The CCSDS messages: tracking (TDM), orbits (OPM, OEM) and attitude (AEM)."""
