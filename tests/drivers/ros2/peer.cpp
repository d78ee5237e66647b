// A ROS 2 node's DDS side on Fast DDS, the default middleware of ROS 2, with its default qualities of service.
// It uses loopback alone, without multicast. Messages travel as lines of hexadecimal on standard input and output.
//   peer DOMAIN PUBLISHED-TOPIC ITS-TYPE SUBSCRIBED-TOPIC ITS-TYPE
#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>
#include <fastrtps/utils/IPLocator.h>

#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/DataReaderListener.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <iostream>

using namespace eprosima::fastdds::dds;
namespace rtps = eprosima::fastrtps::rtps;

struct Bytes : TopicDataType {
  explicit Bytes(const char *name) {
    setName(name);
    m_typeSize = 2048;
    m_isGetKeyDefined = false;
  }
  bool serialize(void *data, rtps::SerializedPayload_t *payload) override {
    payload->length = static_cast<std::string *>(data)->copy(reinterpret_cast<char *>(payload->data), m_typeSize);
    return true;
  }
  bool deserialize(rtps::SerializedPayload_t *payload, void *data) override {
    static_cast<std::string *>(data)->assign(reinterpret_cast<char *>(payload->data), payload->length);
    return true;
  }
  std::function<uint32_t()> getSerializedSizeProvider(void *) override { return [this] { return m_typeSize; }; }
  void *createData() override { return new std::string; }
  void deleteData(void *data) override { delete static_cast<std::string *>(data); }
  bool getKey(void *, rtps::InstanceHandle_t *, bool) override { return false; }
};

struct Printer : DataReaderListener {
  void on_data_available(DataReader *reader) override {
    std::string message;
    SampleInfo info;
    while (reader->take_next_sample(&message, &info) == ReturnCode_t::RETCODE_OK) {
      if (!info.valid_data) continue;
      for (unsigned char byte : message) printf("%02x", byte);
      puts("");
      fflush(stdout);
    }
  }
};

int main(int, char **argv) {
  DomainParticipantQos qos;
  auto transport = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
  transport->interfaceWhiteList = {"127.0.0.1"};
  transport->maxInitialPeersRange = 8;
  qos.transport().use_builtin_transports = false;
  qos.transport().user_transports = {transport};
  rtps::Locator_t loopback;
  rtps::IPLocator::setIPv4(loopback, "127.0.0.1");
  qos.wire_protocol().builtin.metatrafficUnicastLocatorList.push_back(loopback);
  qos.wire_protocol().builtin.initialPeersList.push_back(loopback);
  auto *factory = DomainParticipantFactory::get_instance();
  auto *node = factory->create_participant(std::stoi(argv[1]), qos);

  auto topic = [node](const char *name, const char *type) {
    TypeSupport(new Bytes(type)).register_type(node);
    return node->create_topic(name, type, TOPIC_QOS_DEFAULT);
  };
  DataWriterQos writing;
  DataReaderQos reading;
  writing.reliability().kind = reading.reliability().kind = RELIABLE_RELIABILITY_QOS;
  bool latched = std::string(argv[2]).find("tf_static") != std::string::npos;  // as tf2's StaticBroadcasterQoS
  writing.durability().kind = latched ? TRANSIENT_LOCAL_DURABILITY_QOS : VOLATILE_DURABILITY_QOS;
  writing.history().depth = reading.history().depth = 10;
  writing.data_sharing().off();
  reading.data_sharing().off();
  Printer printer;
  auto *writer = node->create_publisher(PUBLISHER_QOS_DEFAULT)->create_datawriter(topic(argv[2], argv[3]), writing);
  node->create_subscriber(SUBSCRIBER_QOS_DEFAULT)->create_datareader(topic(argv[4], argv[5]), reading, &printer);

  for (std::string line; std::getline(std::cin, line);) {
    std::string message;
    for (size_t at = 0; at < line.size(); at += 2) message += char(std::stoi(line.substr(at, 2), nullptr, 16));
    writer->write(&message);
  }
  node->delete_contained_entities();
  factory->delete_participant(node);
}
