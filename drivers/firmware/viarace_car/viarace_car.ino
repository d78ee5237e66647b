// A car with a steering servo and a two-input H-bridge. An ESP32 is commanded over Bluetooth Low Energy, and any
// other board over Serial: a USB cable, or a Bluetooth module. Set the constants to suit your car, and try it with
// the wheels off the ground.
#include "viarace_frame.h"

#ifdef ESP32
// For the first ESP32, whose pins 6 to 11 belong to its flash memory. Other chips of the family have other pins.
const int STEERING_PIN = 25, FORWARD_PIN = 26, REVERSE_PIN = 27, BATTERY_PIN = 34;
#include "viarace_esp32.h"
#else
// On an Uno, Servo takes PWM away from pins 9 and 10.
const int STEERING_PIN = 9, FORWARD_PIN = 5, REVERSE_PIN = 6, BATTERY_PIN = A0;
#include "viarace_serial.h"
#endif

const int CENTRE_US = 1500;
const int FULL_LEFT_US = 1900;         // the pulse that turns the wheels left by car.steer_max
const long BATTERY_FULL_SCALE_MV = 0;  // one cell's voltage when the pin reads 1023; 0 if it is not wired

viarace_car car;

void setup() {
  viarace_init(&car);
  pinMode(FORWARD_PIN, OUTPUT);
  pinMode(REVERSE_PIN, OUTPUT);
  board_begin();
}

void loop() {
  uint8_t reply[VIARACE_REPLY_SIZE];
  car.battery_mv = analogRead(BATTERY_PIN) * BATTERY_FULL_SCALE_MV / 1023;

  // Neither endless input nor a full output buffer may keep the watchdog from the motor.
  for (int waiting = board_available(); waiting > 0; waiting--) {
    if (viarace_receive(&car, board_read(), millis(), reply)) board_reply(reply);
  }
  viarace_watch(&car, millis());

  const int power = 255L * car.duty / VIARACE_FULL_SCALE;
  analogWrite(FORWARD_PIN, power > 0 ? power : 0);
  analogWrite(REVERSE_PIN, power < 0 ? -power : 0);
  board_steer(CENTRE_US + (long)(FULL_LEFT_US - CENTRE_US) * car.steer / VIARACE_FULL_SCALE);
}
