// The parts of the ESP32's Arduino core that the sketch uses, with one client that writes to Nordic UART.
#include <stdlib.h>
#include <string.h>

#define CONFIG_BLUEDROID_ENABLED
enum { portMAX_DELAY = -1 };

struct Queue {
  int capacity, size, count;
  uint8_t data[256];
};
typedef Queue *QueueHandle_t;
static Queue *xQueueCreate(int capacity, int size) { return new Queue{capacity, size, 0, {}}; }
static int uxQueueMessagesWaiting(Queue *queue) { return queue->count; }
static void xQueueSend(Queue *queue, const void *item, int) {
  if (queue->count < queue->capacity) memcpy(queue->data + queue->size * queue->count++, item, queue->size);
}
static bool xQueueReceive(Queue *queue, void *item, int) {
  if (!queue->count) return false;
  memcpy(item, queue->data, queue->size);
  memmove(queue->data, queue->data + queue->size, queue->size * --queue->count);
  return true;
}

static void (*task)(void *);
static void *task_argument;
static void xTaskCreate(void (*run)(void *), const char *, int, void *argument, int, void *) {
  task = run;
  task_argument = argument;
}
static void vTaskDelete(void *) {}
static void run_other_tasks() { task(task_argument); }

// LEDC as in version 3.0 of the core: channels share a timer in pairs, and analogWrite takes the first free one.
// A duty takes effect with the next pulse, and a second write before that is an error.
static double tick_us[4];
static int servo_channel, used_channels, channel_of[40];
static uint32_t servo_ticks, next_ticks;
static bool update_pending;
static void analogReadResolution(int) {}
static void ledcAttachChannel(int pin, int hz, int bits, int channel) {
  used_channels |= channel_of[pin] = 1 << channel;
  tick_us[channel / 2 % 4] = 1e6 / hz / (1 << bits);
  if (hz == 50) servo_channel = channel;
}
static void analogWrite(int pin, int value) {
  if (!channel_of[pin]) ledcAttachChannel(pin, 1000, 8, __builtin_ctz(~used_channels));
  pins[pin] = value;
}
static uint32_t ledcRead(int) { return servo_ticks; }
static void ledcWrite(int, uint32_t ticks) {
  if (update_pending) abort();
  update_pending = true;
  next_ticks = ticks;
}
static void pulse() {
  update_pending = false;
  servo_ticks = next_ticks;
  pulse_us = int(servo_ticks * tick_us[servo_channel / 2 % 4] / 5 + 0.5) * 5;  // to the nearest 5
}

struct BLE2902 {};
struct BLECharacteristic;
struct BLECharacteristicCallbacks {
  virtual void onWrite(BLECharacteristic *) = 0;
};
struct BLECharacteristic {
  enum { PROPERTY_NOTIFY = 4, PROPERTY_WRITE_NR = 32 };
  BLECharacteristicCallbacks *callbacks;
  uint8_t value[20];
  size_t length;
  void addDescriptor(BLE2902 *) {}
  void setCallbacks(BLECharacteristicCallbacks *given) { callbacks = given; }
  uint8_t *getData() { return value; }
  size_t getLength() { return length; }
  void setValue(uint8_t *data, size_t size) { memcpy(value, data, length = size); }
  void notify() { fwrite(value, 1, length, stdout); }
};
static BLECharacteristic rx, tx;
struct BLEService {
  BLECharacteristic *createCharacteristic(const char *uuid, int properties) {
    const bool writable = properties & BLECharacteristic::PROPERTY_WRITE_NR;
    const char *wanted = writable ? "6E400002-B5A3-F393-E0A9-E50E24DCCA9E" : "6E400003-B5A3-F393-E0A9-E50E24DCCA9E";
    return strcmp(uuid, wanted) ? nullptr : writable ? &rx : &tx;
  }
  void start() {}
};
struct esp_ble_gatts_cb_param_t {
  struct {
    uint8_t remote_bda[6];
  } connect;
};
struct BLEServer;
struct BLEServerCallbacks {
  virtual void onConnect(BLEServer *, esp_ble_gatts_cb_param_t *) = 0;
  virtual void onDisconnect(BLEServer *) = 0;
};
struct BLEServer {
  void setCallbacks(BLEServerCallbacks *) {}
  BLEService *createService(const char *) { return new BLEService; }
  void updateConnParams(uint8_t *, int, int, int, int) {}
};
struct BLEAdvertising {
  void addServiceUUID(const char *) {}
};
static bool advertising;
struct BLEDevice {
  static void init(const char *) {}
  static BLEServer *createServer() { return new BLEServer; }
  static BLEAdvertising *getAdvertising() { return new BLEAdvertising; }
  static void startAdvertising() { advertising = true; }
};

static bool listens() { return advertising; }
static void deliver() {
  rx.length = fread(rx.value, 1, 6, stdin);
  rx.callbacks->onWrite(&rx);
}
