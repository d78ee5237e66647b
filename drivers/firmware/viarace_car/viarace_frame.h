/* The car's side of viarace's 8-bit frame, with its latching watchdog. C99, no heap, no clock, no I/O. */
#ifndef VIARACE_FRAME_H
#define VIARACE_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define VIARACE_COMMAND_SIZE 6
#define VIARACE_REPLY_SIZE 5
#define VIARACE_FULL_SCALE 127
#define VIARACE_WATCHDOG_MS 100

typedef struct {
    /* Apply these to the car. Both run from -127 to 127; positive is forward, and left. */
    int8_t duty;
    int8_t steer;
    bool driving;
    bool latched;
    /* Set this if you can measure it. 0 is unknown; replies go up to 5100. */
    uint16_t battery_mv;
    /* Private. */
    uint32_t last_frame_ms;
    uint8_t pending[VIARACE_COMMAND_SIZE];
    uint8_t pending_size;
} viarace_car;

/* Stopped and latched, as a car must power up. */
void viarace_init(viarace_car *car);

/* Call every few milliseconds, whether or not bytes arrive. The clock may wrap. */
void viarace_watch(viarace_car *car, uint32_t now_ms);

/* Call with each byte received. True if it completed a frame; `reply` is then ready to be sent. */
bool viarace_receive(viarace_car *car, uint8_t byte, uint32_t now_ms, uint8_t reply[VIARACE_REPLY_SIZE]);

#ifdef __cplusplus
}
#endif

#endif
