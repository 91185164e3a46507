"""Storm-time thermospheric density and drag. Arrays in, arrays out: no network, no clock."""
