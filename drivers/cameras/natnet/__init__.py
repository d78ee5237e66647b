"""OptiTrack's NatNet protocol, versions 2.5 to 4.1."""
