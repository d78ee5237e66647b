#include "viarace_frame.h"

#include <string.h>

enum { COMMAND_MARKER = 0xA5, REPLY_MARKER = 0x5A, DRIVE = 0x01, LATCHED = 0x02, BATTERY_STEP_MV = 20 };

/* CRC-8, polynomial 0x07, of the bytes between a frame's marker and its last byte. */
static uint8_t check_byte(const uint8_t *frame, uint8_t size) {
    uint8_t crc = 0;
    for (uint8_t i = 1; i < size - 1; i++) {
        crc ^= frame[i];
        for (uint8_t bit = 0; bit < 8; bit++) {
            crc = (uint8_t)((crc << 1) ^ (crc & 0x80 ? 0x07 : 0));
        }
    }
    return crc;
}

/* -128 is read as -127, so that firmware can negate any value. */
static int8_t signed_field(uint8_t byte) {
    return (int8_t)(byte < 128 ? byte : byte == 128 ? -VIARACE_FULL_SCALE : byte - 256);
}

static uint8_t battery_field(uint16_t millivolts) {
    uint32_t steps = ((uint32_t)millivolts + BATTERY_STEP_MV / 2) / BATTERY_STEP_MV;
    return (uint8_t)(steps > 255 ? 255 : steps == 0 ? millivolts > 0 : steps);
}

/* True once `pending` holds a valid frame. */
static bool collect(viarace_car *car, uint8_t byte) {
    uint8_t *frame = car->pending;
    frame[car->pending_size++] = byte;
    if (car->pending_size < VIARACE_COMMAND_SIZE) {
        return false;
    }
    if (frame[0] == COMMAND_MARKER && check_byte(frame, VIARACE_COMMAND_SIZE) == byte) {
        car->pending_size = 0;
        return true;
    }
    /* The true marker may be any of the other bytes, so only the oldest is given up. */
    memmove(frame, frame + 1, --car->pending_size);
    return false;
}

void viarace_init(viarace_car *car) {
    memset(car, 0, sizeof *car);
    car->latched = true;
}

void viarace_watch(viarace_car *car, uint32_t now_ms) {
    if ((uint32_t)(now_ms - car->last_frame_ms) > VIARACE_WATCHDOG_MS) {
        car->latched = true;
        car->driving = false;
        car->duty = 0;
    }
}

bool viarace_receive(viarace_car *car, uint8_t byte, uint32_t now_ms, uint8_t reply[VIARACE_REPLY_SIZE]) {
    viarace_watch(car, now_ms); /* first, so that a late frame cannot hide the silence before it */
    if (!collect(car, byte)) {
        return false;
    }
    const uint8_t *frame = car->pending;
    const bool drive = frame[2] & DRIVE;
    car->last_frame_ms = now_ms;
    car->latched = car->latched && drive;
    if (!car->latched) {
        car->driving = drive;
        car->duty = drive ? signed_field(frame[3]) : 0;
        car->steer = drive ? signed_field(frame[4]) : 0;
    }
    reply[0] = REPLY_MARKER;
    reply[1] = frame[1];
    reply[2] = (uint8_t)((car->driving ? DRIVE : 0) | (car->latched ? LATCHED : 0));
    reply[3] = battery_field(car->battery_mv);
    reply[4] = check_byte(reply, VIARACE_REPLY_SIZE);
    return true;
}
