// Just enough of an Arduino or an ESP32 to run the sketch: one frame from standard input every 20 ms, replies on
// standard output, and the motor's pins and the servo's pulse on standard error. Frames begin once the board listens.
#include <stdint.h>
#include <stdio.h>

enum { OUTPUT = 1, A0 = 14 };
static unsigned long clock_ms;
static int pins[40], pulse_us;

static unsigned long millis() { return clock_ms; }
static void pinMode(int, int) {}
static int analogRead(int) { return 512; }

#ifdef ESP32
#include "esp32.h"
#else
static struct {
  uint8_t input[6];
  int size, next;
  long baud;
  void begin(long rate) { baud = rate; }
  int available() { return size - next; }
  int availableForWrite() { return 63; }
  int read() { return input[next++]; }
  void write(const uint8_t *data, size_t count) { fwrite(data, 1, count, stdout); }
} Serial;

static void analogWrite(int pin, int value) { pins[pin] = value; }
static void pulse() {}
static bool listens() { return Serial.baud == BAUD; }
static void run_other_tasks() {}
static void deliver() {
  Serial.size = fread(Serial.input, 1, sizeof Serial.input, stdin);
  Serial.next = 0;
}
#endif

#include "viarace_car.ino"

int main() {
  setup();
  for (; !listens(); clock_ms += 20) {
    if (clock_ms > 1000) return 1;
    loop();
  }
  for (int step = 0; step < 12; step++, clock_ms += 20) {
    deliver();
    for (int pass = 0; pass < 3; pass++) loop();
    run_other_tasks();
    pulse();
    fprintf(stderr, "%d %d %d\n", pins[FORWARD_PIN], pins[REVERSE_PIN], pulse_us);
  }
}
