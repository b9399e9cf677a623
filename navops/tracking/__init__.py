"""Stations, light time, media and the Doppler observable."""
