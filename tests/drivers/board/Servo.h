struct Servo {
  void attach(int) {}
  void writeMicroseconds(int width) { pulse_us = width; }
};
