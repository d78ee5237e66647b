// Just enough of an Arduino to run the sketch: one frame from standard input every 20 ms, replies on
// standard output, and the motor's pins and the servo's pulse on standard error.
#include <stdint.h>
#include <stdio.h>

enum { OUTPUT = 1, A0 = 14 };
static unsigned long clock_ms;
static int pins[20];

static unsigned long millis() { return clock_ms; }
static void pinMode(int, int) {}
static int analogRead(int) { return 512; }
static void analogWrite(int pin, int value) { pins[pin] = value; }

static struct {
  uint8_t input[6];
  int size, next;
  void begin(long) {}
  int available() { return size - next; }
  int availableForWrite() { return 63; }
  int read() { return input[next++]; }
  void write(const uint8_t *data, size_t count) { fwrite(data, 1, count, stdout); }
} Serial;

#include "viarace_car.ino"

int main() {
  setup();
  for (; clock_ms < 240; clock_ms += 20) {
    Serial.size = fread(Serial.input, 1, sizeof Serial.input, stdin);
    Serial.next = 0;
    loop();
    fprintf(stderr, "%d %d %d\n", pins[FORWARD_PIN], pins[REVERSE_PIN], pulse_us);
  }
}
