// The link and the servo of a board that is commanded over Serial.
#include <Servo.h>

// Each is tried in turn until frames come. HC-05, HC-06 and HM-10 modules ship at the first; link.baud is the second.
const long BAUDS[] = {9600, 115200};
const unsigned long TRY_BAUD_MS = 500;
const int PROOF = 3;  // frames; at the wrong rate, noise makes up one now and then

static Servo steering;
static unsigned baud_index;
static int frames_heard;
static unsigned long heard_ms;

static void board_begin() {
  steering.attach(STEERING_PIN);
  Serial.begin(BAUDS[baud_index]);
}

static int board_available() {
  if (frames_heard < PROOF && millis() - heard_ms > TRY_BAUD_MS) {
    baud_index = (baud_index + 1) % (sizeof BAUDS / sizeof *BAUDS);
    Serial.begin(BAUDS[baud_index]);
    frames_heard = 0;
    heard_ms = millis();
  }
  return Serial.available();
}

static uint8_t board_read() { return Serial.read(); }

static void board_reply(const uint8_t *reply) {
  frames_heard += frames_heard < PROOF;
  heard_ms = millis();
  if (Serial.availableForWrite() >= VIARACE_REPLY_SIZE) Serial.write(reply, VIARACE_REPLY_SIZE);
}

static void board_steer(int pulse_us) { steering.writeMicroseconds(pulse_us); }
