"""What `viarace track` draws and exports."""
