// A car with a steering servo and a two-input H-bridge, commanded over Serial: a USB cable, or a
// serial-port Bluetooth module. Set the constants to suit your car, and try it with the wheels off the ground.
#include <Servo.h>

#include "viarace_frame.h"

const long BAUD = 115200;  // link.baud
const int STEERING_PIN = 9;
const int FORWARD_PIN = 5, REVERSE_PIN = 6;  // on an Uno, Servo takes PWM away from pins 9 and 10
const int CENTRE_US = 1500;
const int FULL_LEFT_US = 1900;  // the pulse that turns the wheels left by car.steer_max
const int BATTERY_PIN = A0;
const long BATTERY_FULL_SCALE_MV = 0;  // the battery voltage that reads as 1023; 0 if it is not wired

viarace_car car;
Servo steering;

void setup() {
  viarace_init(&car);
  pinMode(FORWARD_PIN, OUTPUT);
  pinMode(REVERSE_PIN, OUTPUT);
  steering.attach(STEERING_PIN);
  Serial.begin(BAUD);
}

void loop() {
  uint8_t reply[VIARACE_REPLY_SIZE];
  car.battery_mv = analogRead(BATTERY_PIN) * BATTERY_FULL_SCALE_MV / 1023;

  // Neither endless input nor a full output buffer may keep the watchdog from the motor.
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    if (viarace_receive(&car, Serial.read(), millis(), reply) &&
        Serial.availableForWrite() >= VIARACE_REPLY_SIZE) {
      Serial.write(reply, VIARACE_REPLY_SIZE);
    }
  }
  viarace_watch(&car, millis());

  const int power = 255L * car.duty / VIARACE_FULL_SCALE;
  analogWrite(FORWARD_PIN, power > 0 ? power : 0);
  analogWrite(REVERSE_PIN, power < 0 ? -power : 0);
  steering.writeMicroseconds(CENTRE_US + (long)(FULL_LEFT_US - CENTRE_US) * car.steer / VIARACE_FULL_SCALE);
}
