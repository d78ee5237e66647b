// The link and the servo of an ESP32, with version 3 of its Arduino core: Nordic UART, under the name viarace.
#include <BLE2902.h>
#include <BLEDevice.h>

const char UART_SERVICE[] = "6E400001-B5A3-F393-E0A9-E50E24DCCA9E";
const char UART_FROM_HOST[] = "6E400002-B5A3-F393-E0A9-E50E24DCCA9E";
const char UART_TO_HOST[] = "6E400003-B5A3-F393-E0A9-E50E24DCCA9E";
const int SERVO_HZ = 50, SERVO_BITS = 14;
// Older cores run each pair of channels from one timer, at the rate of the last one attached. analogWrite takes
// channels 0 and 1 for the motor.
const int SERVO_CHANNEL = 2;
const int FASTEST_INTERVAL = 6, SLOWEST_INTERVAL = 12;  // between connection events, in 1.25 ms
const int SUPERVISION_TIMEOUT = 100;                    // in 10 ms

// Bluetooth runs in other tasks, and sending may wait, so loop() touches only these queues.
static QueueHandle_t received_bytes, waiting_replies;

class Connections : public BLEServerCallbacks {
#ifdef CONFIG_BLUEDROID_ENABLED
  // A computer's own choice is 30 to 50 ms, which is more than a control step.
  void onConnect(BLEServer *server, esp_ble_gatts_cb_param_t *event) override {
    server->updateConnParams(event->connect.remote_bda, FASTEST_INTERVAL, SLOWEST_INTERVAL, 0, SUPERVISION_TIMEOUT);
  }
#endif
  void onDisconnect(BLEServer *) override { BLEDevice::startAdvertising(); }
};

class Writes : public BLECharacteristicCallbacks {
  void onWrite(BLECharacteristic *written) override {
    for (size_t i = 0; i < written->getLength(); i++) xQueueSend(received_bytes, written->getData() + i, 0);
  }
};

static void send_replies(void *characteristic) {
  BLECharacteristic *to_host = static_cast<BLECharacteristic *>(characteristic);
  uint8_t reply[VIARACE_REPLY_SIZE];
  while (xQueueReceive(waiting_replies, reply, portMAX_DELAY)) {
    to_host->setValue(reply, sizeof reply);
    to_host->notify();
  }
  vTaskDelete(nullptr);
}

static void board_begin() {
  analogReadResolution(10);
  ledcAttachChannel(STEERING_PIN, SERVO_HZ, SERVO_BITS, SERVO_CHANNEL);
  received_bytes = xQueueCreate(16 * VIARACE_COMMAND_SIZE, 1);
  waiting_replies = xQueueCreate(8, VIARACE_REPLY_SIZE);

  BLEDevice::init("viarace");
  BLEServer *server = BLEDevice::createServer();
  server->setCallbacks(new Connections());
  BLEService *uart = server->createService(UART_SERVICE);
  BLECharacteristic *to_host = uart->createCharacteristic(UART_TO_HOST, BLECharacteristic::PROPERTY_NOTIFY);
  to_host->addDescriptor(new BLE2902());
  uart->createCharacteristic(UART_FROM_HOST, BLECharacteristic::PROPERTY_WRITE_NR)->setCallbacks(new Writes());
  uart->start();
  xTaskCreate(send_replies, "replies", 4096, to_host, 1, nullptr);
  BLEDevice::getAdvertising()->addServiceUUID(UART_SERVICE);
  BLEDevice::startAdvertising();
}

static int board_available() { return uxQueueMessagesWaiting(received_bytes); }

static uint8_t board_read() {
  uint8_t byte = 0;
  xQueueReceive(received_bytes, &byte, 0);
  return byte;
}

static void board_reply(const uint8_t *reply) { xQueueSend(waiting_replies, reply, 0); }

// A pulse width takes effect with the next pulse. On the first ESP32, another write before then is lost, or waits for
// that pulse with interrupts off, depending on the core.
static void board_steer(int pulse_us) {
  static uint32_t written;
  static unsigned long written_ms;
  const uint32_t ticks = ((long)pulse_us << SERVO_BITS) / (1000000 / SERVO_HZ);
  const bool pending = ledcRead(STEERING_PIN) != written && millis() - written_ms <= 1000 / SERVO_HZ;
  if (ticks == written || pending) return;
  ledcWrite(STEERING_PIN, written = ticks);
  written_ms = millis();
}
