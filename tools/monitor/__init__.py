"""The live window on a race or a recording. Only `launch`, `view` and `sources` work without Qt."""
