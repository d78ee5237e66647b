// See esp32.h.
